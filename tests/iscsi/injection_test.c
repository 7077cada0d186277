/*
 * Tests that flushed data survives a kill, a loss of power, a failed I/O and a failed allocation.
 * The same series of commands, run_job, is run on each writable medium, and the preloaded injector
 * cuts it short at one "point": the nth I/O or allocation of the job.
 *
 * ROUNDS sets how many points are tried. KIND is a cmocka pattern that picks tests by name, and
 * TYPES a shell pattern that picks media.
 */
#include "injector/injection.h"
#include "iscsi/any_drive.h"
#include "iscsi/changer.h"
#include "iscsi/disc.h"
#include "iscsi/tape.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#define CHUNKS 56U
/* The chunks before and after the large flush, which is too large for the redo log. */
#define LARGE_FROM 16U
#define LARGE_TO 52U
#define MOST_POINTS_BETWEEN_CRASHES 100
/* With at least this many ROUNDS, every I/O and every allocation is failed in turn. */
#define EXHAUSTIVE_ROUNDS 1000
/* A point that no job reaches. Arming it just counts the job's points. */
#define NEVER 1000000000L
#define LAST_POINTS_OF_A_LOAD 200

struct injection *injection;

/* A type of medium, and more keys for its drive and for the medium. */
static const struct subject {
    const char *type, *keys, *medium_keys;
    bool is_like_another; /* It is tried only if TYPES is set. */
} subjects[] = {
    {"da2-22m", "", "", false},
    {"da2-125m", ", 'compression': true", "", false},
    {"da2-170m", ", 'compression': true", ", 'write_once': true", false},
    {"mo-1024", "", "", false},
    {"mo-rw-1024", "", "", false},
    {"worm-25", "", "", false},
    {"plusrw", "", "", false},
    {"mo-512", "", "", true},
    {"mo-rw-512", "", "", true},
    {"worm-14.8", "", "", true},
};
static const struct subject *subject;
static const char *type; /* The subject's, which tells it from the others. */

/* What each chunk may hold after a failure: the pattern of the seed that was last flushed, that of
 * the seed last sent, or perhaps nothing. Seed 0 stands for a blank. */
static struct {
    uint64_t flushed, sent;
    bool may_be_blank;
} chunks[CHUNKS];

static bool type_is(const char *kind)
{
    return strncmp(type, kind, strlen(kind)) == 0;
}

static bool is_write_once_disc(void)
{
    return type_is("worm") || (type_is("mo") && !type_is("mo-rw"));
}

static bool is_write_once_tape(void)
{
    return strstr(subject->medium_keys, "write_once");
}

static bool is_good(void)
{
    return answer.status == SCSI_STATUS_GOOD;
}

static long rounds(void)
{
    const char *text = getenv("ROUNDS");
    return text ? strtol(text, NULL, 10) : 6;
}

static void prepare_injection(enum injection_kind kind)
{
    write_file(INJECTION_FILE, &(struct injection){.kind = kind, .seed = 1}, sizeof *injection);
    int fd = open(INJECTION_FILE, O_RDWR);
    injection = mmap(NULL, sizeof *injection, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    REQUIRE(injection != MAP_FAILED);
    close(fd);
    harness.preload = INJECTOR_LIBRARY;
}

/* Makes the nth I/O or allocation from now go wrong. */
static void arm(long point)
{
    harness.may_lose_server = true;
    injection->countdown = point;
}

/* Turns the injector off, and returns what was left of its countdown: 0 or less if it has fired. */
static long disarm(void)
{
    harness.may_lose_server = false;
    return atomic_exchange(&injection->countdown, 0);
}

static bool write_and_flush(uint32_t from, uint32_t to, uint64_t generation)
{
    for (uint32_t number = from; number < to; number++) {
        chunks[number].sent = generation * CHUNKS + number;
        for (uint32_t later = number; type_is("da2") && later < CHUNKS; later++)
            chunks[later].may_be_blank = true;
        write_chunk(number, chunks[number].sent);
        if (!is_good())
            return false;
    }
    command(CDB(type_is("da2") ? 0x10 : 0x35));
    for (uint32_t number = from; is_good() && number < CHUNKS; number++) {
        chunks[number].flushed = chunks[number].sent =
            type_is("da2") && number >= to ? 0 : chunks[number].sent;
        chunks[number].may_be_blank = false;
    }
    return is_good();
}

/* Such small commits in a row go to the redo log. */
static bool write_and_flush_each(uint32_t from, uint32_t to)
{
    while (from < to && write_and_flush(from, from + 1, 1))
        from++;
    return from == to;
}

static void format(void)
{
    for (uint32_t number = 0; number < CHUNKS; number++)
        chunks[number].may_be_blank = true;
    if (type_is("mo-rw")) {
        command(CDB(0x04));
    } else if (type_is("plusrw")) {
        command_out(CDB(0x04, 0x11), (uint8_t[]){0, 0, 0, 8, BE32(1451776), 0, BE24(2048)}, 12);
    } else {
        command(CDB(0x01));
        if (is_good())
            select_partitions(0x28, 2, (uint16_t[]){0, 7000});
    }
}

/* Writes, flushes, reassigns, overwrites and formats, as far as the medium allows each. Returns
 * false at the first answer that is not GOOD. */
static bool run_job(void)
{
    if (!write_and_flush(4, 10, 1) || !write_and_flush_each(10, LARGE_FROM) ||
        !write_and_flush(LARGE_FROM, LARGE_TO, 1) || !write_and_flush_each(LARGE_TO, CHUNKS))
        return false;
    if (type_is("da2"))
        locate(9);
    else if (!type_is("plusrw"))
        reassign(1, (uint32_t[]){70});
    if (!is_good() || is_write_once_disc() || is_write_once_tape())
        return is_good();
    if (write_and_flush(9, 20, 2))
        format();
    return is_good();
}

/* Starts with a new cartridge on which four chunks are flushed. A disc also gets a flaw under its
 * seventh chunk, so that the job has to reallocate. */
static void start_round(void)
{
    char config[1024];
    snprintf(
        config, sizeof config,
        "{'listen': '127.0.0.1:0', 'control': 'control', 'seed': 1, 'targets': [{'name': '" TARGET
        "', 'drives': ["
        "{'name': 'd', 'drive': '%.*s'%s, 'medium': {'file': 'd.cart', 'type': '%s'%s}}, " DRIVE(
            "t", "", "") "]}]}",
        (int)strcspn(type, "-"), type, subject->keys, type, subject->medium_keys);
    harness.has_compressible_patterns = strstr(subject->keys, "compression");
    remove("d.cart");
    remove("d.cart-journal");
    remove("d.cart-redo");
    remove("server.log");
    memset(chunks, 0, sizeof chunks);
    start_and_attach(config);
    detect_drive();
    if (!type_is("da2"))
        control_run("{'command': 'damage', 'drive': 'd', 'block': %u, 'bytes': %d, 'flaw': true}",
                    6 * blocks_in_chunk(), type_is("plusrw") ? 2500 : 400);
    REQUIRE(write_and_flush(0, 4, 1));
}

static bool holds(uint64_t seed)
{
    static const uint8_t zeros[CHUNK];
    if (seed == 0 && !is_good())
        return answer_sense() == (type_is("da2") ? END_OF_DATA : BLANK);
    return is_good() && memcmp(answer.data, seed ? pattern(seed, CHUNK) : zeros, CHUNK) == 0;
}

static void check_medium(long point)
{
    uint32_t blank = CHUNKS;
    if (type_is("da2"))
        locate_in(0, 0);
    for (uint32_t number = 0; number < CHUNKS; number++) {
        read_chunk(number);
        if (!holds(chunks[number].flushed) && !holds(chunks[number].sent) &&
            !(chunks[number].may_be_blank && holds(0)))
            fail_msg("%s at point %ld: chunk %u is wrong, with sense %06X: %s", type, point, number,
                     answer_sense(), server_log());
        blank = is_good() ? blank : MIN(blank, number);
    }
    if (is_write_once_disc()) {
        write_chunk(MIN(blank, CHUNKS) - 1, 1);
        assert_int_equal(answer_sense(), OVERWRITE);
    }
    if (is_write_once_tape()) {
        locate(MIN(blank, CHUNKS) - 1);
        write_chunk(0, 1);
        assert_int_equal(answer_sense(), WORM_OVERWRITE);
        space(TO_END, 0);
    }
    write_chunk(blank, 1);
    assert_good();
    flush_drive();
}

static void verify(long point)
{
    char output[1024];
    if (RUN(VDRIVE_PROGRAM, "media", "verify", "d.cart") != 0) {
        read_file("output", output, sizeof output);
        fail_msg("%s at point %ld: %s", type, point, output);
    }
}

/* How many crashes have left a redo log to replay, and how often a replay has crashed in turn. */
static long replays, crashed_replays;

/* Crashes a command that replays the log, later and later, until one gets through. */
static void crash_in_replay(uint64_t *seed)
{
    for (long point = 0;; crashed_replays++) {
        point += 1 + random_below(seed, MOST_POINTS_BETWEEN_CRASHES);
        arm(point);
        RUN("sh", "-c",
            "LD_PRELOAD=$0 ASAN_OPTIONS=verify_asan_link_order=0 \"$1\" media info d.cart || true",
            INJECTOR_LIBRARY, VDRIVE_PROGRAM);
        if (disarm() > 0)
            return;
    }
}

static void recover_from_crash(long point, uint64_t *seed)
{
    assert_int_equal(stop_server(SIGKILL), 128 + SIGKILL);
    if (needs_redo_log("d.cart") && replays++ % 4 == 0)
        crash_in_replay(seed);
    verify(point);
    start_and_attach(NULL);
    check_medium(point);
}

/* The failure must have been reported and logged, the other drive must still work, and so must this
 * one after a reload. Without memory, the target may answer BUSY or close the connection. */
static void recover_from_failure(long point, bool has_failed)
{
    bool lacks_memory = injection->kind == INJECT_NO_MEMORY;
    if (answer.status == LOST_CONNECTION && lacks_memory)
        attach(0);
    else if (has_failed && !(lacks_memory && answer.status == SCSI_STATUS_BUSY))
        assert_in_set(answer_sense() >> 16 & 0x0F, ((uintmax_t[]){0x03, 0x04, 0x0B}), 3);
    const char *cause = lacks_memory ? "out of memory" : "disk I/O error";
    if (has_failed && !strstr(server_log(), cause))
        fail_msg("%s at point %ld: the log lacks \"%s\": %s", type, point, cause, server_log());
    harness.lun = 1;
    clear_attentions();
    write_block(1, 100);
    assert_good();
    harness.lun = 0;
    /* TEST UNIT READY takes any deferred error. The load is needed because a drive that could not
     * roll back to its last commit has ejected the cartridge. */
    command(CDB(0x00));
    control_run("{'command': 'load', 'drive': 'd'}");
    clear_attentions();
    check_medium(point);
}

/* For each medium, counts the job's points in a run without a failure, and then fails
 * some of them. */
static void try_points(enum injection_kind kind)
{
    uint64_t seed = kind;
    bool crashes = kind == INJECT_KILL || kind == INJECT_POWER_LOSS;
    prepare_injection(kind);
    for (subject = subjects; subject < subjects + COUNT_OF(subjects); subject++) {
        type = subject->type;
        if (getenv("TYPES") ? fnmatch(getenv("TYPES"), type, 0) != 0 : subject->is_like_another)
            continue;
        replays = crashed_replays = 0;
        start_round();
        arm(NEVER);
        if (!run_job())
            fail_msg("%s: the job fails by itself with %06X", type, answer_sense());
        long points = NEVER - disarm(), injected = 0,
             tries = crashes || rounds() < EXHAUSTIVE_ROUNDS ? rounds() : points;
        assert_true(type_is("da2") || status_of("corrected_writes") > 0);
        assert_int_equal(stop_server(SIGTERM), 0);
        /* The number of points varies with the timing of threads, so a run may end before
         * a late one. */
        long round = 0;
        for (; (crashes ? injected : round) < tries && round < 10 * tries; round++) {
            long point = 1 + (tries == points ? round : random_below(&seed, points));
            start_round();
            arm(point);
            bool has_failed = !run_job();
            injected += disarm() <= 0;
            if (crashes)
                recover_from_crash(point, &seed);
            else
                recover_from_failure(point, has_failed);
            if (stop_server(SIGTERM) != 0)
                fail_msg("%s at point %ld: %s", type, point, server_log());
            verify(point);
        }
        print_message("# %s: %ld injections in %ld tries, among %ld points\n", type, injected,
                      round, points);
        if (crashes)
            print_message("# %s: %ld replays, with %ld crashes\n", type, replays, crashed_replays);
        assert_true(injected >= (crashes ? tries : 1));
        assert_true(!crashes || tries < EXHAUSTIVE_ROUNDS || crashed_replays > 0);
    }
}

TEST(a_kill_loses_nothing_that_was_flushed)
{
    try_points(INJECT_KILL);
}

TEST(a_loss_of_power_loses_nothing_that_was_flushed)
{
    try_points(INJECT_POWER_LOSS);
}

TEST(a_failed_io_is_reported_and_the_cartridge_works_again)
{
    try_points(INJECT_IO_ERROR);
}

TEST(a_failed_allocation_is_reported_and_the_cartridge_works_again)
{
    try_points(INJECT_NO_MEMORY);
}

/* The disc's spares lie on pages of the file that nothing else needs. The drive first reads those
 * pages when it looks ahead for blank blocks, by which time the first write is already in its
 * transaction. So a failure of that read loses a write that was answered GOOD. */
TEST(a_failed_read_that_costs_answered_writes_fails_the_next_flush)
{
    prepare_injection(INJECT_READ_ERROR);
    start_and_attach(MO("", ", 'groups': 16"));
    for (uint32_t block = 2000; block < 42000; block += 1000)
        write_at(block, 40, block);
    reassign(1, (uint32_t[]){100});
    assert_good();
    assert_int_equal(stop_server(SIGTERM), 0);
    assert_int_equal(RUN("cp", "d.cart", "prepared"), 0);

    static const uint32_t blocks[] = {1000, 0, 8};
    long failed_flushes = 0;
    for (long point = 1, left = 0; left <= 0; point++) {
        assert_int_equal(RUN("cp", "prepared", "d.cart"), 0);
        start_and_attach(NULL);
        arm(point);
        size_t answered = 0;
        while (answered < COUNT_OF(blocks) && (write_at(blocks[answered], 8, point), is_good()))
            answered++;
        if (is_good())
            command(CDB(0x35));
        bool is_safe = is_good();
        left = disarm();
        failed_flushes += answered == COUNT_OF(blocks) && !is_safe;
        assert_true(is_safe || strstr(server_log(), "disk I/O error"));
        for (size_t i = 0; is_safe && i < COUNT_OF(blocks); i++)
            assert_holds(blocks[i], 8, point);
        assert_int_equal(stop_server(SIGTERM), 0);
    }
    assert_true(failed_flushes > 0);
}

static void create_tape(const char *label)
{
    remove("a.cart");
    assert_int_equal(
        RUN(VDRIVE_PROGRAM, "media", "create", "a.cart", "--type", "da2-22m", "--label", label), 0);
}

/* The scan is INITIALIZE ELEMENT STATUS. Its last I/O is part of saving the inventory, so the test
 * counts the I/Os of one scan and fails the last I/O of the next. */
TEST(a_scan_that_cannot_save_a_new_label_fails)
{
    create_tape("FIRST");
    prepare_injection(INJECT_IO_ERROR);
    start_and_attach(CONFIG("",
                            "{'name': 'c', 'drive': 'changer', 'serves': ['t'], 'slots': [{'file': "
                            "'a.cart'}]}, {'name': 't', 'drive': 'da2'}"));
    create_tape("SECOND");
    arm(NEVER);
    command(CDB(0x07));
    assert_good();
    long points = NEVER - disarm();
    create_tape("THIRD");
    arm(points);
    command(CDB(0x07));
    assert_true(disarm() <= 0);
    assert_sense(0x044400, NO_INFO);
    command(CDB(0x07));
    assert_good();
    assert_contains(inventory(), "THIRD");
}

/* Fails each allocation of a command in turn. A GOOD answer must be the usual one. */
static void assert_right_or_refused(const uint8_t *cdb)
{
    uint8_t usual[40];
    command_in(cdb, sizeof usual);
    assert_good();
    memcpy(usual, answer.data, sizeof usual);
    for (long point = 1, left = 0; left <= 0; point++) {
        arm(point);
        command_in(cdb, sizeof usual);
        left = disarm();
        if (answer.status == LOST_CONNECTION)
            attach(0);
        else if (is_good())
            assert_memory_equal(answer.data, usual, sizeof usual);
        else if (answer.status != SCSI_STATUS_BUSY)
            assert_sense(0x044400, NO_INFO);
    }
}

/* The maker's defects lessen the capacity that a format will give. The commands are READ FORMAT
 * CAPACITIES, READ DISC INFORMATION and READ TRACK INFORMATION. */
TEST(a_plusrw_gives_no_wrong_capacity_for_lack_of_memory)
{
    prepare_injection(INJECT_NO_MEMORY);
    start_and_attach(
        DISC("plusrw", "plusrw", "", ", 'initialized': false, 'defects': ['0x31120', '0x90000']"));
    assert_right_or_refused(CDB(0x23, [8] = 40));
    assert_right_or_refused(CDB(0x51, [8] = 40));
    assert_right_or_refused(CDB(0x52, 1, BE32(1), [8] = 40));
    command(CDB(0x04));
    assert_good();
    assert_right_or_refused(CDB(0x23, [8] = 40));
}

/* Sends LOAD UNLOAD. The loss of a connection is not a failure here. */
static void load_tape(bool loads)
{
    command(CDB(0x1B, 0, 0, 0, loads));
    disarm();
    if (answer.status == LOST_CONNECTION)
        attach(0);
    clear_attentions();
}

/* A drive with wear saves the counts at each load. They are the last thing that a load reads, and
 * SQLite has their page in its cache by then, so only a lack of memory can fail that read. */
TEST(a_failed_read_at_a_load_does_not_reset_the_wear)
{
    prepare_injection(INJECT_NO_MEMORY);
    start_and_attach(CONTROLLED("da2", "da2-22m", ", 'wear': 0.1", ""));
    control_run("{'command': 'age', 'drive': 'd', 'years': 3, 'passes': 5, 'overwrites': 7}");
    load_tape(false);
    arm(NEVER);
    command(CDB(0x1B, 0, 0, 0, 1));
    long points = NEVER - disarm();
    clear_attentions();
    for (long point = points; point > MAX(0, points - LAST_POINTS_OF_A_LOAD); point--) {
        double loads = status_of("loads");
        load_tape(false);
        arm(point);
        load_tape(true);
        load_tape(true);
        if (status_of("years") != 3 || number_at("/drives/0/passes") != 5 ||
            number_at("/drives/0/overwrites") != 7 || number_at("/drives/0/loads") < loads)
            fail_msg("at point %ld of %ld: %s", point, points, last_reply());
    }
}

TEST(a_loss_of_power_in_a_move_leaves_the_cartridge_in_one_place)
{
    static const uint16_t tour[] = {SLOT, DRIVE_0, SLOT + 3, DRIVE_0 + 1, MAIL};
    uint64_t seed = 1;
    prepare_injection(INJECT_POWER_LOSS);
    start_and_attach(THREE_TAPES);
    size_t at = 0;
    for (long round = 0; round < 4 * rounds(); round++) {
        char before[128], after[128];
        size_t next = (at + 1) % COUNT_OF(tour);
        snprintf(before, sizeof before, "%s", inventory());
        arm(1 + random_below(&seed, 24));
        move_medium(tour[at], tour[next], false);
        bool was_answered = is_good();
        disarm();
        stop_server(SIGKILL);
        start_and_attach(NULL);
        snprintf(after, sizeof after, "%s", inventory());
        assert_false(was_answered && strcmp(before, after) == 0);
        if (strcmp(before, after) == 0) {
            move_medium(tour[at], tour[next], false);
            assert_good();
        }
        move_medium(tour[next], tour[at], false);
        assert_good();
        assert_string_equal(inventory(), before);
        move_medium(tour[at], tour[next], false);
        at = next;
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_kill_loses_nothing_that_was_flushed),
        SERVER_TEST(a_loss_of_power_loses_nothing_that_was_flushed),
        SERVER_TEST(a_failed_io_is_reported_and_the_cartridge_works_again),
        SERVER_TEST(a_failed_allocation_is_reported_and_the_cartridge_works_again),
        SERVER_TEST(a_failed_read_that_costs_answered_writes_fails_the_next_flush),
        SERVER_TEST(a_scan_that_cannot_save_a_new_label_fails),
        SERVER_TEST(a_plusrw_gives_no_wrong_capacity_for_lack_of_memory),
        SERVER_TEST(a_failed_read_at_a_load_does_not_reset_the_wear),
        SERVER_TEST(a_loss_of_power_in_a_move_leaves_the_cartridge_in_one_place),
    };
    if (getenv("KIND"))
        cmocka_set_test_filter(getenv("KIND"));
    return cmocka_run_group_tests(tests, NULL, NULL);
}
