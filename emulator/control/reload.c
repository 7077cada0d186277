/* The reload request. All that can be wrong is found before anything changes. */
#include "emulator/control/client.h"

#include "base/log.h"

#include <string.h>

static bool retime(struct errand *errand, struct bay *bay, struct report *report,
                   struct error *error)
{
    (void)report, (void)error;
    const struct config_drive *config = config_drive_named(
        &((struct control_client *)errand)->request.owner, bay->plan->config->name);
    if (config)
        bay_retime(bay, &config->timing);
    return true;
}

static void answer(struct errand *errand, struct errand_part *parts, size_t count)
{
    (void)parts, (void)count;
    struct control_client *client = (struct control_client *)errand;
    const struct config *running = client->server->rack->config;
    bool needs_restart = strcmp(running->fixed_part, client->request.owner.fixed_part) != 0;
    struct output output;
    log_line("%s: faults and timing are reloaded%s", running->source,
             needs_restart ? "; its other changes need a restart" : "");
    output_begin(&output);
    output.report.flag(&output.report, "needs_restart", needs_restart);
    control_answer(client, output_take(&output));
}

static bool apply_rules(struct rack *rack, const struct config *config, struct error *error)
{
    for (const struct drive_plan *plan = rack->plans; plan < rack->plans + rack->drive_count;
         plan++) {
        const struct config_drive *drive = config_drive_named(config, plan->config->name);
        if (drive && !clock_check(plan->kind->name, plan->kind->timing, &drive->timing, error)) {
            error_prefix(error, "%s.timing", drive->place);
            return false;
        }
    }
    return faults_configure(&rack->faults, &config->faults, error);
}

/* The new config is the request's own, and goes with it. Its addresses are not looked at. */
void control_reload(struct control_client *client)
{
    struct rack *rack = client->server->rack;
    struct config *config = &client->request.owner;
    struct config_error problem;
    struct error error;
    config_free(config);
    client->errand.run = retime;
    client->errand.finish = answer;
    if (rack->config->is_built_in) {
        control_refuse(client, "the server was started without a config");
    } else if (!config_load(config, rack->config->source, "localhost", &problem)) {
        control_refuse(client, problem.text);
    } else if (!apply_rules(rack, config, &error)) {
        error_prefix(&error, "%s", config->source);
        control_refuse(client, error.text);
    } else if (!errands_send(client->server->errands, &client->errand, rack->bays,
                             rack->drive_count)) {
        control_refuse(client, OUT_OF_MEMORY);
    }
}
