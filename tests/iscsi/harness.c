/* Runs the server under test, and sends it commands through libiscsi. See harness.h. */
#include "iscsi/harness.h"

#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

struct harness harness;
struct answer answer;

static struct iscsi_context *hosts[4];
static uint8_t buffer[HARNESS_BUFFER_SIZE];

static void exec_server(int output)
{
    struct rlimit limit = {harness.file_size_limit, RLIM_INFINITY};
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (harness.file_size_limit)
        setrlimit(RLIMIT_FSIZE, &limit);
    if (harness.preload) {
#ifdef UNDER_QEMU_USER
        /* LD_PRELOAD would apply to QEMU too, which is built for another processor. */
        char setting[PATH_MAX + 16];
        snprintf(setting, sizeof setting, "LD_PRELOAD=%s", harness.preload);
        setenv("QEMU_SET_ENV", setting, true);
#else
        setenv("LD_PRELOAD", harness.preload, true);
#endif
        setenv("ASAN_OPTIONS", "verify_asan_link_order=0", true);
    }
    dup2(output, 1);
    dup2(open("server.log", O_WRONLY | O_CREAT | O_APPEND, 0644), 2);
    execl(VDRIVE_PROGRAM, "vdrive", "serve", "config.json", NULL);
    _exit(127);
}

void start_server(const char *config)
{
    if (config)
        write_file("config.json", config, strlen(config));
    int ends[2];
    REQUIRE(pipe2(ends, O_CLOEXEC) == 0);
    harness.server = fork();
    if (harness.server == 0)
        exec_server(ends[1]);
    close(ends[1]);
    FILE *output = fdopen(ends[0], "r");
    char line[512] = "";
    for (size_t count = 0; strncmp(line, "Ready", 5) != 0 && fgets(line, sizeof line, output);)
        if (count < COUNT_OF(harness.portals))
            count += sscanf(line, "Listening on %63s", harness.portals[count]) == 1;
    fclose(output);
    if (strncmp(line, "Ready", 5) != 0)
        fail_msg("the server did not start: %s", server_log());
    harness.port = (unsigned)strtoul(strrchr(harness.portals[0], ':') + 1, NULL, 10);
}

static void drop_host(int number)
{
    if (hosts[number])
        iscsi_destroy_context(hosts[number]);
    hosts[number] = NULL;
}

int stop_server(int signal)
{
    int status;
    kill(harness.server, signal);
    REQUIRE(waitpid(harness.server, &status, 0) == harness.server);
    harness.server = 0;
    for (int number = 0; number < (int)COUNT_OF(hosts); number++)
        drop_host(number);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

const char *server_log(void)
{
    static char text[16384];
    read_file("server.log", text, sizeof text);
    return text;
}

int harness_set_up(void **state)
{
    signal(SIGPIPE, SIG_IGN);
    harness = (struct harness){0};
    return enter_scratch(state);
}

/* The server's exit status is checked because that is how a sanitizer reports a finding. */
int harness_tear_down(void **state)
{
    if (harness.server && stop_server(SIGTERM) != 0)
        fail_msg("the server did not stop cleanly: %s", server_log());
    glob_t tapes = {0};
    glob("*.cart", 0, NULL, &tapes);
    for (size_t i = 0; i < tapes.gl_pathc && i < 2 && !harness.has_damage; i++) {
        if (RUN(VDRIVE_PROGRAM, "media", "verify", tapes.gl_pathv[i]) != 0) {
            read_file("output", buffer, 4096);
            fail_msg("%s", (const char *)buffer);
        }
    }
    globfree(&tapes);
    return leave_scratch(state);
}

struct iscsi_context *new_host(int number)
{
    char name[64];
    snprintf(name, sizeof name, HOST_NAME "%d", number);
    drop_host(number);
    struct iscsi_context *host = hosts[number] = iscsi_create_context(name);
    REQUIRE(host);
    iscsi_set_targetname(host, TARGET);
    iscsi_set_session_type(host, ISCSI_SESSION_NORMAL);
    iscsi_set_isid_random(host, 1, 0);
    iscsi_set_noautoreconnect(host, 1);
    iscsi_set_timeout(host, 120);
    return host;
}

bool try_login(struct iscsi_context *host, const char *portal)
{
    harness.host = host;
    return iscsi_connect_sync(host, portal) == 0 && iscsi_login_sync(host) == 0;
}

struct iscsi_context *log_in(int number)
{
    if (!try_login(new_host(number), harness.portals[0]))
        fail_msg("%s", iscsi_get_error(harness.host));
    return harness.host;
}

struct iscsi_context *attach(int number)
{
    log_in(number);
    command(CDB(0x00));
    return harness.host;
}

void log_out(int number)
{
    assert_int_equal(iscsi_logout_sync(hosts[number]), 0);
    drop_host(number);
}

void start_and_attach(const char *config)
{
    start_server(config);
    attach(0);
}

static void exchange(const uint8_t *cdb, int direction, const void *data, size_t size)
{
    /* Indexed by the opcode's group code. */
    static const int cdb_sizes[8] = {6, 10, 10, 16, 16, 12, 16, 16};
    struct scsi_task *task =
        scsi_create_task(cdb_sizes[cdb[0] >> 5], (uint8_t *)cdb, direction, (int)size);
    struct iscsi_data out = {size, (uint8_t *)data};
    /* Supply a buffer: without one, libiscsi drops the data of a command that ends
     * with CHECK CONDITION. */
    if (direction == SCSI_XFER_READ && size > 0) {
        memset(buffer, 0xEE, size);
        scsi_task_add_data_in_buffer(task, (int)size, buffer);
    }
    bool is_sent = iscsi_scsi_command_sync(harness.host, harness.lun, task, data ? &out : NULL);
    if (!is_sent && !harness.may_lose_server)
        fail_msg("%s", iscsi_get_error(harness.host));
    /* libiscsi reports its own failures as statuses that do not fit in a byte. */
    bool is_lost = harness.may_lose_server && (!is_sent || task->status > UINT8_MAX);
    answer = (struct answer){.status = is_lost ? LOST_CONNECTION : task->status, .data = buffer};
    if (task->residual_status != SCSI_RESIDUAL_NO_RESIDUAL)
        answer.residual =
            (task->residual_status == SCSI_RESIDUAL_UNDERFLOW ? 1 : -1) * (long)task->residual;
    if (task->status == SCSI_STATUS_CHECK_CONDITION) {
        answer.sense_size = get_be16(task->datain.data);
        bool has_descriptors = (task->datain.data[2] & 0x7E) == 0x72;
        REQUIRE(answer.sense_size >= (has_descriptors ? 8 : 18) &&
                answer.sense_size <= sizeof answer.sense);
        memcpy(answer.sense, task->datain.data + 2, answer.sense_size);
        assert_int_equal(answer.sense[7], answer.sense_size - 8);
    }
    scsi_free_scsi_task(task);
}

void command(const uint8_t *cdb)
{
    exchange(cdb, SCSI_XFER_NONE, NULL, 0);
}

void command_in(const uint8_t *cdb, size_t size)
{
    exchange(cdb, SCSI_XFER_READ, NULL, size);
}

void command_out(const uint8_t *cdb, const void *data, size_t size)
{
    exchange(cdb, SCSI_XFER_WRITE, data, size);
}

void clear_attentions(void)
{
    do
        command(CDB(0x00));
    while (answer_sense() >> 16 == 6);
}

uint32_t answer_sense(void)
{
    if (answer.status == SCSI_STATUS_CHECK_CONDITION && (answer.sense[0] & 0x7E) == 0x72)
        return get_be24(answer.sense + 1);
    if (answer.status == SCSI_STATUS_CHECK_CONDITION)
        return (uint32_t)answer.sense[2] << 16 | get_be16(answer.sense + 12);
    assert_int_equal(answer.status, SCSI_STATUS_GOOD);
    return 0;
}

int64_t answer_info(void)
{
    return answer.sense[0] & 0x80 ? (int32_t)get_be32(answer.sense + 3) : NO_INFO;
}

const uint8_t *pattern(uint64_t seed, size_t size)
{
    static uint8_t bytes[HARNESS_BUFFER_SIZE];
    (harness.has_compressible_patterns ? compressible_fill : random_fill)(seed, bytes, size);
    return bytes;
}

void mode_sense(uint8_t page)
{
    command_in(CDB(0x1A, 0, page, 0, 255), 255);
}

void log_sense(uint8_t page)
{
    command_in(CDB(0x4D, 0, 0x40 | page, 0, 0, 0, 0, BE16(1024)), 1024);
}

uint64_t log_value(uint8_t page, uint16_t code)
{
    log_sense(page);
    assert_good();
    const uint8_t *at = answer.data + 4, *end = at + get_be16(answer.data + 2);
    while (at < end && get_be16(at) != code)
        at += 4 + at[3];
    REQUIRE(at < end);
    uint64_t value = 0;
    for (size_t i = 0; i < at[3]; i++)
        value = value << 8 | at[4 + i];
    return value;
}

/* SQLite counts commits at offset 24 of the file's header. A commit is complete only when the
 * header of the journal has been cleared too. */
uint32_t commit_count(const char *path)
{
    char journal_path[64];
    uint8_t header[32], journal[8] = {0};
    snprintf(journal_path, sizeof journal_path, "%s-journal", path);
    read_file(path, header, sizeof header);
    if (access(journal_path, F_OK) == 0)
        read_file(journal_path, journal, sizeof journal);
    return journal[0] == 0 ? get_be32(header + 24) : 0;
}

/* Byte 60 is the top byte of `user_version`, which is 0 at rest. */
bool needs_redo_log(const char *path)
{
    uint8_t header[100];
    read_file(path, header, sizeof header);
    return header[60] != 0;
}

void wait_for_commit(const char *path, uint32_t commits_before)
{
    for (int tries = 0; tries < 3000 && commit_count(path) <= commits_before; tries++)
        usleep(10000);
    assert_true(commit_count(path) > commits_before);
}

void send_random_commands(uint64_t *seed, const uint8_t *opcodes, size_t opcode_count, int count)
{
    for (int i = 0; i < count; i++) {
        uint8_t cdb[16] = {opcodes[random_below(seed, opcode_count)]}, list[4096] = {0};
        for (uint32_t bytes = random_below(seed, 4); bytes > 0; bytes--)
            cdb[1 + random_below(seed, 9)] =
                (uint8_t)random_below(seed, random_below(seed, 2) ? 8 : 256);
        for (int bytes = 0; bytes < 4; bytes++)
            list[random_below(seed, 24)] = (uint8_t)random_below(seed, 20);
        if (random_below(seed, 2))
            command_in(cdb, random_below(seed, 300));
        else
            command_out(cdb, list,
                        random_below(seed, 2) ? sizeof list : 1 + random_below(seed, 300));
        assert_int_not_equal(answer_sense() >> 16 & 0x0F, 0x04);
    }
}
