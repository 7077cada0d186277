/* vdrive serve */
#include "base/bytes.h"
#include "base/log.h"
#include "config/values.h"
#include "emulator/cli/command.h"
#include "emulator/control/server.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static const int ending_signals[] = {SIGTERM, SIGINT, SIGHUP};

struct service {
    uv_loop_t loop;
    uv_signal_t signals[COUNT_OF(ending_signals)];
    struct rack rack;
    struct iscsi_server *server;
    struct errands *errands;
    struct control_server *control;
    char (*portals)[ISCSI_ADDRESS_SIZE];
};

/* A wildcard cannot be connected to, so loopback stands in for it. */
static void make_reachable(const char *bound, char portal[ISCSI_ADDRESS_SIZE])
{
    if (strncmp(bound, "0.0.0.0:", 8) == 0 || strncmp(bound, "[::]:", 5) == 0)
        snprintf(portal, ISCSI_ADDRESS_SIZE, "%s%s", bound[0] == '[' ? "[::1]" : "127.0.0.1",
                 strrchr(bound, ':'));
    else
        snprintf(portal, ISCSI_ADDRESS_SIZE, "%s", bound);
}

static void print_attach_commands(const struct config_target *target, const char *portal)
{
    char node[ISCSI_NAME_MAX + ISCSI_ADDRESS_SIZE + 64];
    snprintf(node, sizeof node, "  sudo iscsiadm -m node -T %s -p %s", target->name, portal);
    printf("%s -o new\n", node);
    if (target->chap.initiator.user)
        printf(
            "%s -o update \\\n"
            "      -n node.session.auth.authmethod -v CHAP \\\n"
            "      -n node.session.auth.username -v USER -n node.session.auth.password -v SECRET\n",
            node);
    printf("%s --login\n", node);
}

static void announce(const struct service *service)
{
    const struct rack *rack = &service->rack;
    char portal[ISCSI_ADDRESS_SIZE];
    make_reachable(service->portals[0], portal);
    for (size_t i = 0; i < rack->config->listen_count; i++)
        printf("Listening on %s\n", service->portals[i]);
    if (service->control)
        printf("Control socket %s\n", rack->config->control);
    putchar('\n');
    for (size_t i = 0; i < rack->drive_count; i++) {
        const struct drive_plan *plan = &rack->plans[i];
        printf("  %s  iscsi://%s/%s/%zu  %s %s\n", plan->config->name, portal, plan->target->name,
               plan->lun, plan->type ? plan->type->name : plan->kind->name,
               plan->library               ? plan->config->changer.inventory
               : plan->changer             ? "(in a changer)"
               : plan->config->medium.file ? plan->config->medium.file
                                           : "(empty)");
    }
    printf("\nTo attach from Linux with open-iscsi:\n");
    for (size_t i = 0; i < rack->config->target_count; i++)
        print_attach_commands(&rack->config->targets[i], portal);
    printf("\nReady. Ctrl-C flushes the drives and stops.\n");
    fflush(stdout);
}

static void stop_server(struct service *service)
{
    if (service->server)
        iscsi_server_stop(service->server);
    if (service->control)
        control_stop(service->control);
    if (service->errands)
        errands_stop(service->errands);
    service->server = NULL;
    service->control = NULL;
    service->errands = NULL;
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    stop_server(handle->data);
}

/* The handlers stay until the drives have flushed, so that a second Ctrl-C loses nothing. */
static void catch_signals(struct service *service)
{
    signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++) {
        uv_signal_t *handle = &service->signals[i];
        uv_signal_init(&service->loop, handle);
        handle->data = service;
        uv_unref((uv_handle_t *)handle);
        /* nohup's wish stands. */
        struct sigaction inherited;
        sigaction(ending_signals[i], NULL, &inherited);
        if (ending_signals[i] != SIGHUP || inherited.sa_handler != SIG_IGN)
            uv_signal_start(handle, on_signal, ending_signals[i]);
    }
}

/* The built-in config may be served from a folder that takes no socket. */
static bool start_control(struct service *service, const struct config *config, struct error *error)
{
    if (!config->control)
        return true;
    service->control =
        control_start(&service->loop, config->control, &service->rack, service->errands, error);
    if (!service->control && config->is_built_in)
        log_line("%s", error->text);
    return service->control || config->is_built_in;
}

/* Media are created last, so that a cartridge or port in use leaves no new file. */
static bool start(struct service *service, const struct config *config, struct error *error)
{
    if (!rack_plan(&service->rack, config, error) || !rack_prepare(&service->rack, error))
        return false;
    service->portals = calloc(config->listen_count, sizeof *service->portals);
    service->server = iscsi_server_create(&service->loop, &service->rack.settings);
    service->errands = errands_create(&service->loop);
    if (!service->portals || !service->server || !service->errands)
        return FAIL(error, OUT_OF_MEMORY);
    for (size_t i = 0; i < config->listen_count; i++)
        if (!iscsi_server_listen(service->server, (const struct sockaddr *)&config->listen[i],
                                 service->portals[i], error))
            return false;
    return start_control(service, config, error) && rack_start(&service->rack, error);
}

static enum exit_status run_service(const struct config *config)
{
    /* Blocks pass from thread to thread. Without these, malloc gives each one's pages back. */
    mallopt(M_MMAP_THRESHOLD, 16 * MIB);
    mallopt(M_TRIM_THRESHOLD, 24 * MIB);

    struct service service = {0};
    int result = uv_loop_init(&service.loop);
    if (result != 0)
        return failure("cannot start", uv_strerror(result));
    catch_signals(&service);
    struct error error;
    bool is_started = start(&service, config, &error);
    if (is_started)
        announce(&service);
    else
        stop_server(&service);
    uv_run(&service.loop, UV_RUN_DEFAULT);

    bool is_saved = rack_stop(&service.rack);
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++)
        uv_close((uv_handle_t *)&service.signals[i], NULL);
    uv_run(&service.loop, UV_RUN_DEFAULT);
    uv_loop_close(&service.loop);
    free(service.portals);
    if (!is_started)
        return failure(NULL, error.text);
    return is_saved ? STATUS_SUCCESS : failure(NULL, "buffered data could not be saved");
}

static enum exit_status serve(const struct arguments *arguments)
{
    const char *listen = option_value(arguments, "listen");
    struct sockaddr_storage address;
    if (listen && !config_parse_address(listen, &address))
        return usage_error(
            arguments->command,
            "--listen takes an IP address and port, such as " CONFIG_ADDRESS_EXAMPLES);
    struct config config;
    struct config_error error;
    enum exit_status status = config_load(&config, arguments->operands[0], listen, &error)
                                  ? run_service(&config)
                                  : failure(NULL, error.text);
    config_free(&config);
    return status;
}

const struct command serve_command = {
    .name = "serve",
    .synopsis = "[CONFIG] [--listen ADDRESS]",
    .summary =
        "Serves the drives of a config over iSCSI until it is interrupted. Without CONFIG it\n"
        "serves one drive of each kind on 127.0.0.1:3260, with media in ./vdrive-media.",
    .most_operands = 1,
    .options = {{"listen", "ADDRESS", "listen here instead; port 0 takes any free port"}},
    .run = serve,
};
