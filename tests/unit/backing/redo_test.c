/* The redo log: commits that it holds survive crashes, failures and rollbacks. */
#include "backing/cartridge.h"
#include "backing/change.h"
#include "support/support.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SIZE = 3000, BLOCK = 4096, COMMITS = 20, USER_VERSION_AT = 60 };
static struct error error;

/* Writes or syncs fail in the file that has this name, and reads fail while `reads_fail` is set. */
static const char *unwritable_name, *unsyncable_name;
static off_t first_unwritable_byte;
static bool reads_fail;
static atomic_long syncs;

static bool is_file(int fd, const char *name)
{
    struct stat open_file, named;
    return name && fstat(fd, &open_file) == 0 && stat(name, &named) == 0 &&
           open_file.st_ino == named.st_ino;
}

static int fail_with_eio(void)
{
    errno = EIO;
    return -1;
}

static ssize_t failing_pread(int fd, void *into, size_t size, off_t offset)
{
    return reads_fail ? fail_with_eio() : pread(fd, into, size, offset);
}

static ssize_t failing_pwrite(int fd, const void *from, size_t size, off_t offset)
{
    return is_file(fd, unwritable_name) && offset + (off_t)size > first_unwritable_byte
               ? fail_with_eio()
               : pwrite(fd, from, size, offset);
}

/* Replaces the C library's function. No test here loses power, so nothing need reach the disk. */
int fdatasync(int fd) /* NOLINT(readability-inconsistent-declaration-parameter-name) */
{
    syncs++;
    return is_file(fd, unsyncable_name) ? fail_with_eio() : 0;
}

int fsync(int fd) /* NOLINT(readability-inconsistent-declaration-parameter-name) */
{
    return fdatasync(fd);
}

/* Replaces the C library's function. The monotonic clock moves only when a test moves it, so that
 * the machine's load does not decide when the log is used. */
static atomic_long now_ms = 1000000;
int clock_gettime(clockid_t clock, /* NOLINT(readability-inconsistent-declaration-parameter-name) */
                  struct timespec *time)
{
    if (clock != CLOCK_MONOTONIC)
        return (int)syscall(SYS_clock_gettime, clock, time);
    long now = now_ms;
    *time = (struct timespec){now / 1000, now % 1000 * 1000000};
    return 0;
}

/* Replaces the C library's function, so that the logs' salts are the same in every run. */
static uint64_t random_seed;
ssize_t getrandom(void *bytes, size_t size, unsigned flags)
{
    (void)flags;
    random_fill(random_seed++, bytes, size);
    return (ssize_t)size;
}

/* Step n makes every kind of change. It adds extent n, and changes the extent before that. */
static bool make_step(struct cartridge *cartridge, int64_t n)
{
    uint8_t bytes[SIZE];
    struct error failure;
    random_fill(n, bytes, SIZE);
    return cartridge_cut_extents(cartridge, 2 * n, INT32_MAX, &failure) &&
           cartridge_put_extent(cartridge, &(struct extent){2 * n, 2, false, SIZE}, bytes,
                                &failure) &&
           cartridge_put_extent(cartridge, &(struct extent){2 * n + 2, 50, true, 3}, "end",
                                &failure) &&
           (n == 0 ||
            cartridge_rewrite_extent(cartridge, &(struct extent){2 * n - 2, 2, false, SIZE}, 100,
                                     "changed", 7, &failure)) &&
           cartridge_cut_index(cartridge, 0, n, &failure) &&
           cartridge_put_index(cartridge, n, bytes, 9, &failure) &&
           cartridge_set_bytes(cartridge, "bytes", bytes, 5, &failure) &&
           cartridge_set_text(cartridge, "text", n % 2 ? "odd" : "", &failure) &&
           cartridge_set_number(cartridge, "step", n, &failure);
}

static void commit_steps(struct cartridge *cartridge, int64_t from, int64_t to)
{
    for (int64_t n = from; n <= to; n++)
        REQUIRE(make_step(cartridge, n) && cartridge_commit(cartridge, &error));
}

/* Asserts that the cartridge holds exactly the steps up to some last one, and returns that. */
static int64_t check_steps(struct cartridge *cartridge)
{
    uint8_t bytes[SIZE], expected[SIZE];
    char text[8];
    int64_t last = 0;
    struct extent extent;
    if (!cartridge || !cartridge_get_number(cartridge, "step", &last, &error))
        fail_msg("%s", error.text);
    for (int64_t n = 0; n <= last; n++) {
        REQUIRE(cartridge_find_extent(cartridge, 2 * n + 1, &extent, &error) == LOOKUP_FOUND);
        assert_true(extent.address == 2 * n && extent.units == 2 && !extent.described);
        assert_true(cartridge_read_extent(cartridge, &extent, 0, bytes, SIZE, &error));
        random_fill(n, expected, SIZE);
        for (size_t i = 0; n < last && i < 7; i++)
            expected[100 + i] = "changed"[i];
        assert_memory_equal(bytes, expected, SIZE);
    }
    REQUIRE(cartridge_find_extent(cartridge, INT32_MAX, &extent, &error) == LOOKUP_FOUND);
    assert_true(extent.address == 2 * last + 2 && extent.units == 50 && extent.described);
    size_t size = SIZE;
    assert_int_equal(cartridge_find_index(cartridge, 0, last, bytes, &size, &error), LOOKUP_NONE);
    assert_int_equal(cartridge_find_index(cartridge, 0, INT32_MAX, bytes, &size, &error),
                     LOOKUP_FOUND);
    assert_true(size == 9 && memcmp(bytes, expected, size) == 0);
    assert_true(cartridge_find_bytes(cartridge, "bytes", bytes, &size, &error));
    assert_true(size == 5 && memcmp(bytes, expected, size) == 0);
    assert_true(cartridge_get_text(cartridge, "text", text, sizeof text, &error));
    assert_string_equal(text, last % 2 ? "odd" : "");
    assert_true(cartridge_check(cartridge, &error));
    return last;
}

static uint32_t user_version(void)
{
    uint8_t header[100];
    read_file("a.cart", header, sizeof header);
    return get_be32(header + USER_VERSION_AT);
}

/* Returns a writer with the steps up to COMMITS. Those from 4 on are in the log, one to a block. */
static struct cartridge *open_with_log(void)
{
    struct cartridge *cartridge = cartridge_replace("a.cart", CARTRIDGE_SMALL_PAGES, &error);
    REQUIRE(cartridge && make_step(cartridge, 0) && cartridge_publish(cartridge, &error));
    cartridge_allow_redo_log(cartridge, true);
    now_ms += 1000;
    commit_steps(cartridge, 1, COMMITS);
    REQUIRE(user_version() > CARTRIDGE_NEWEST_VERSION);
    return cartridge;
}

/* Runs `work` on such a writer in a process that then ends without closing it. */
static void crash_after(void (*work)(struct cartridge *cartridge))
{
    int status;
    random_seed += 100;
    pid_t child = fork();
    if (child == 0) {
        struct cartridge *cartridge = open_with_log();
        if (work)
            work(cartridge);
        _exit(0);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

static void assert_at_rest_with(enum cartridge_access how, int64_t last)
{
    struct cartridge *cartridge = cartridge_open("a.cart", how, &error);
    assert_int_equal(check_steps(cartridge), last);
    cartridge_close(cartridge);
    assert_int_equal(access("a.cart-redo", F_OK), -1);
    assert_int_equal(user_version(), 1);
}

static void assert_refused(const char *cause)
{
    for (enum cartridge_access how = CARTRIDGE_READ; how <= CARTRIDGE_SNAPSHOT; how++) {
        assert_null(cartridge_open("a.cart", how, &error));
        assert_contains(error.text, cause);
    }
}

static void flip_log_byte(off_t offset)
{
    uint8_t byte = 0;
    int fd = open("a.cart-redo", O_RDWR);
    REQUIRE(pread(fd, &byte, 1, offset) == 1);
    byte ^= 1;
    REQUIRE(pwrite(fd, &byte, 1, offset) == 1);
    close(fd);
}

TEST(a_small_commit_syncs_once_and_a_closed_cartridge_is_one_file)
{
    struct cartridge *cartridge = open_with_log();
    syncs = 0;
    commit_steps(cartridge, COMMITS + 1, COMMITS + 100);
    assert_int_equal(syncs, 100);
    assert_true(make_step(cartridge, COMMITS + 101));
    cartridge_close(cartridge);
    assert_int_equal(access("a.cart-redo", F_OK), -1);
    assert_at_rest_with(CARTRIDGE_READ, COMMITS + 100);
}

TEST(commits_with_pauses_between_them_need_no_log)
{
    cartridge_close(open_with_log());
    struct cartridge *cartridge = cartridge_open("a.cart", CARTRIDGE_WRITE, &error);
    REQUIRE(cartridge);
    cartridge_allow_redo_log(cartridge, true);
    for (int64_t n = COMMITS + 1; n < COMMITS + 10; n++, now_ms += 1000)
        commit_steps(cartridge, n, n);
    assert_int_equal(access("a.cart-redo", F_OK), -1);
    assert_int_equal(cartridge_ms_until_checkpoint(cartridge), -1);
    cartridge_close(cartridge);
}

static void leave_a_step_uncommitted(struct cartridge *cartridge)
{
    make_step(cartridge, COMMITS + 1);
}

/* SQLite's cache overflows, so changed pages reach the file and its journal must be played back. */
static void leave_a_stream_uncommitted(struct cartridge *cartridge)
{
    static const uint8_t large[MIB];
    make_step(cartridge, COMMITS + 1);
    for (int64_t i = 0; i < 3; i++)
        cartridge_put_extent_behind(cartridge, &(struct extent){1000 + i, 1, false, MIB}, large,
                                    &error);
    cartridge_check_failure(cartridge, &error);
}

TEST(after_a_crash_any_opening_takes_in_the_logged_commits_and_no_more)
{
    for (enum cartridge_access how = CARTRIDGE_READ; how <= CARTRIDGE_SNAPSHOT; how++) {
        crash_after(leave_a_step_uncommitted);
        assert_at_rest_with(how, COMMITS);
        crash_after(leave_a_stream_uncommitted);
        assert_at_rest_with(how, COMMITS);
    }
}

static void start_a_shorter_series(struct cartridge *cartridge)
{
    now_ms += 1000;
    commit_steps(cartridge, COMMITS + 1, COMMITS + 3);
}

TEST(the_records_of_an_earlier_series_are_not_replayed)
{
    crash_after(start_a_shorter_series);
    assert_at_rest_with(CARTRIDGE_WRITE, COMMITS + 3);
}

static void overflow_the_log(struct cartridge *cartridge)
{
    static const uint8_t large[400000];
    for (int64_t n = COMMITS + 1; n <= COMMITS + 50; n++) {
        REQUIRE(cartridge_set_bytes(cartridge, "large", large, sizeof large, &error));
        commit_steps(cartridge, n, n);
    }
}

TEST(a_full_log_starts_again)
{
    struct stat status;
    crash_after(overflow_the_log);
    REQUIRE(stat("a.cart-redo", &status) == 0);
    assert_in_range(status.st_size, 15 * MIB, 16 * MIB);
    assert_at_rest_with(CARTRIDGE_WRITE, COMMITS + 50);
}

static void make_many_series(struct cartridge *cartridge)
{
    for (int i = 0; i < 1100; i++, now_ms += 1000)
        for (int commit = 0; commit < 3; commit++)
            REQUIRE(cartridge_set_number(cartridge, "other", i, &error) &&
                    cartridge_commit(cartridge, &error));
    commit_steps(cartridge, COMMITS + 1, COMMITS + 2);
    REQUIRE(user_version() > CARTRIDGE_NEWEST_VERSION);
}

TEST(the_log_goes_on_past_the_last_series_of_its_file)
{
    crash_after(make_many_series);
    assert_at_rest_with(CARTRIDGE_WRITE, COMMITS + 2);
}

static void raise_the_version(struct cartridge *cartridge)
{
    REQUIRE(cartridge_require_version(cartridge, CARTRIDGE_VERSION_2, &error));
    commit_steps(cartridge, COMMITS + 1, COMMITS + 2);
}

TEST(a_version_that_is_raised_amid_logged_commits_lasts)
{
    crash_after(raise_the_version);
    struct cartridge *cartridge = cartridge_open("a.cart", CARTRIDGE_READ, &error);
    assert_int_equal(check_steps(cartridge), COMMITS + 2);
    assert_int_equal(user_version(), 2);
    cartridge_close(cartridge);
}

TEST(a_torn_last_record_is_no_commit)
{
    crash_after(NULL);
    flip_log_byte((off_t)(COMMITS - 3) * BLOCK + 2000);
    assert_at_rest_with(CARTRIDGE_WRITE, COMMITS - 1);
}

TEST(a_damaged_log_is_refused_and_nothing_of_it_is_lost)
{
    static const off_t places[] = {0, 21, BLOCK + 9, 5 * BLOCK + 14, 9 * BLOCK + 2000};
    crash_after(NULL);
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        flip_log_byte(places[i]);
        assert_refused("a.cart-redo is damaged");
        flip_log_byte(places[i]);
    }
    assert_at_rest_with(CARTRIDGE_READ, COMMITS);
}

TEST(a_cartridge_is_refused_without_its_log_until_that_is_back_or_empty)
{
    crash_after(NULL);
    assert_int_equal(rename("a.cart-redo", "hidden"), 0);
    assert_refused("a.cart-redo");
    assert_int_equal(rename("hidden", "a.cart-redo"), 0);
    assert_at_rest_with(CARTRIDGE_SNAPSHOT, COMMITS);

    crash_after(NULL);
    write_file("a.cart-redo", "", 0);
    assert_at_rest_with(CARTRIDGE_SNAPSHOT, 3);
}

TEST(a_cartridge_is_refused_with_the_log_of_another)
{
    crash_after(NULL);
    assert_int_equal(rename("a.cart-redo", "other"), 0);
    crash_after(NULL);
    assert_int_equal(rename("a.cart-redo", "own"), 0);
    assert_int_equal(rename("other", "a.cart-redo"), 0);
    assert_refused("is not the log of this cartridge");
    assert_int_equal(rename("own", "a.cart-redo"), 0);
    assert_at_rest_with(CARTRIDGE_READ, COMMITS);
}

TEST(a_rollback_keeps_the_logged_commits)
{
    struct cartridge *cartridge = open_with_log();
    leave_a_stream_uncommitted(cartridge);
    cartridge_rollback(cartridge);
    assert_int_equal(check_steps(cartridge), COMMITS);
    commit_steps(cartridge, COMMITS + 1, COMMITS + 9);
    assert_int_equal(check_steps(cartridge), COMMITS + 9);
    cartridge_close(cartridge);
}

/* SQLite rolls its transaction back after a failed read. */
TEST(a_failed_read_loses_no_logged_commit)
{
    static uint8_t large[MIB];
    struct cartridge *cartridge = open_with_log();
    for (int64_t i = 0; i < 20; i++)
        REQUIRE(cartridge_put_index(cartridge, -1 - i, large, MIB, &error));
    commit_steps(cartridge, COMMITS + 1, COMMITS + 5);
    reads_fail = true;
    enum lookup found = cartridge_find_index(cartridge, -1, 0, large, &(size_t){MIB}, &error);
    reads_fail = false;
    assert_int_equal(found, LOOKUP_FAILED);
    assert_int_equal(check_steps(cartridge), COMMITS + 5);
    cartridge_close(cartridge);
}

static void commit_beside_a_failing_log(struct cartridge *cartridge)
{
    unsyncable_name = "a.cart-redo";
    commit_steps(cartridge, COMMITS + 1, COMMITS + 9);
}

TEST(a_commit_that_the_log_cannot_take_goes_to_the_file)
{
    crash_after(commit_beside_a_failing_log);
    assert_at_rest_with(CARTRIDGE_READ, COMMITS + 9);
}

static void fail_a_commit_that_is_in_the_log(struct cartridge *cartridge)
{
    unsyncable_name = "a.cart-redo";
    unwritable_name = "a.cart";
    REQUIRE(make_step(cartridge, COMMITS + 1) && !cartridge_commit(cartridge, &error));
    unwritable_name = NULL;
    cartridge_rollback(cartridge);
}

TEST(a_crash_does_not_bring_back_a_commit_that_failed)
{
    crash_after(fail_a_commit_that_is_in_the_log);
    assert_at_rest_with(CARTRIDGE_READ, COMMITS);
}

TEST(a_reload_does_not_bring_back_a_commit_that_failed_while_the_file_could_not_be_written)
{
    struct cartridge *cartridge = open_with_log();
    unsyncable_name = "a.cart-redo";
    unwritable_name = "a.cart";
    assert_true(make_step(cartridge, COMMITS + 1));
    assert_false(cartridge_commit(cartridge, &error));
    cartridge_close(cartridge);
    unsyncable_name = unwritable_name = NULL;
    assert_at_rest_with(CARTRIDGE_READ, COMMITS);
}

static void log_many_scattered_extents(struct cartridge *cartridge)
{
    static const uint8_t bytes[SIZE];
    now_ms += 1000; /* These start a new series, which has no other kind of change. */
    for (int64_t i = 0; i < 1000; i++)
        REQUIRE(
            cartridge_put_scattered_extent(
                cartridge, &(struct extent){INT64_C(1) << 40 | i, 1, false, SIZE}, bytes, &error) &&
            cartridge_commit(cartridge, &error));
}

TEST(a_long_log_can_be_read_although_the_file_cannot_grow)
{
    struct stat status;
    crash_after(log_many_scattered_extents);
    REQUIRE(stat("a.cart", &status) == 0);
    unwritable_name = "a.cart";
    first_unwritable_byte = status.st_size;
    struct cartridge *cartridge = cartridge_open("a.cart", CARTRIDGE_WRITE, &error);
    unwritable_name = NULL;
    first_unwritable_byte = 0;
    assert_int_equal(check_steps(cartridge), COMMITS);
    cartridge_close(cartridge);
}

TEST(logged_commits_stay_readable_while_no_journal_can_be_written_and_writing_then_goes_on)
{
    struct cartridge *cartridge = open_with_log();
    unwritable_name = "a.cart-journal";
    first_unwritable_byte = 512;
    leave_a_step_uncommitted(cartridge);
    cartridge_rollback(cartridge);
    for (int tries = 0; tries < 2; tries++) {
        assert_false(cartridge_set_number(cartridge, "step", 0, &error));
        assert_contains(error.text, "disk I/O error");
        cartridge_rollback(cartridge);
        assert_int_equal(check_steps(cartridge), COMMITS);
    }
    unwritable_name = NULL;
    first_unwritable_byte = 0;
    commit_steps(cartridge, COMMITS + 1, COMMITS + 1);
    assert_true(make_step(cartridge, COMMITS + 2));
    assert_int_equal(access("a.cart-journal", F_OK), 0);
    cartridge_close(cartridge);
    assert_at_rest_with(CARTRIDGE_READ, COMMITS + 1);
}

static void make_checkpoint(struct cartridge *cartridge)
{
    REQUIRE(cartridge_checkpoint(cartridge, &error));
}

TEST(a_log_that_is_no_longer_named_stays_until_the_last_checkpoint_is_known_to_be_synced)
{
    crash_after(make_checkpoint);
    unsyncable_name = ".";
    cartridge_close(cartridge_open("a.cart", CARTRIDGE_WRITE, &error));
    unsyncable_name = NULL;
    assert_int_equal(access("a.cart-redo", F_OK), 0);
    assert_at_rest_with(CARTRIDGE_WRITE, COMMITS);
}

TEST(no_commit_goes_to_a_log_whose_name_is_not_synced)
{
    cartridge_close(open_with_log());
    struct cartridge *cartridge = cartridge_open("a.cart", CARTRIDGE_WRITE, &error);
    REQUIRE(cartridge);
    cartridge_allow_redo_log(cartridge, true);
    unsyncable_name = ".";
    commit_steps(cartridge, COMMITS + 1, COMMITS + 9);
    unsyncable_name = NULL;
    assert_int_equal(user_version(), 1);
    cartridge_close(cartridge);
}

TEST(a_checkpoint_for_which_the_file_cannot_grow_loses_nothing)
{
    struct stat status;
    struct cartridge *cartridge = open_with_log();
    REQUIRE(stat("a.cart", &status) == 0);
    unwritable_name = "a.cart";
    first_unwritable_byte = status.st_size;
    assert_false(cartridge_checkpoint(cartridge, &error));
    assert_contains(error.text, "disk I/O error");
    assert_int_equal(cartridge_ms_until_checkpoint(cartridge), -1);
    assert_int_equal(check_steps(cartridge), COMMITS);
    cartridge_close(cartridge);
    assert_null(cartridge_open("a.cart", CARTRIDGE_SNAPSHOT, &error));
    assert_contains(error.text, "its last commits stay in");
    cartridge = cartridge_open("a.cart", CARTRIDGE_WRITE, &error);
    assert_int_equal(check_steps(cartridge), COMMITS);
    cartridge_close(cartridge);
    unwritable_name = NULL;
    first_unwritable_byte = 0;
    assert_at_rest_with(CARTRIDGE_READ, COMMITS);
}

TEST(a_cartridge_that_is_renamed_amid_logged_commits_has_them_under_its_new_name)
{
    struct cartridge *cartridge = open_with_log();
    assert_int_equal(rename("a.cart", "b.cart"), 0);
    assert_false(make_step(cartridge, COMMITS + 1));
    cartridge_close(cartridge);
    assert_int_equal(access("a.cart-redo", F_OK), -1);
    assert_int_equal(rename("b.cart", "a.cart"), 0);
    assert_at_rest_with(CARTRIDGE_READ, COMMITS);
}

TEST(a_checkpoint_is_planned_for_a_pause_and_spares_uncommitted_changes)
{
    struct cartridge *cartridge = open_with_log();
    int delay = cartridge_ms_until_checkpoint(cartridge);
    assert_in_range(delay, 1, 1000);
    now_ms += delay;
    assert_int_equal(cartridge_ms_until_checkpoint(cartridge), 0);
    assert_true(make_step(cartridge, COMMITS + 1));
    assert_int_equal(cartridge_ms_until_checkpoint(cartridge), -1);
    assert_true(cartridge_checkpoint(cartridge, &error));
    cartridge_rollback(cartridge);
    assert_int_equal(check_steps(cartridge), COMMITS);
    cartridge_close(cartridge);
}

static _Atomic(struct cartridge *) opened;

static void *open_snapshot(void *unused)
{
    struct error failure;
    opened = cartridge_open("a.cart", CARTRIDGE_SNAPSHOT, &failure);
    return unused;
}

TEST(a_snapshot_has_every_commit_that_was_made_before_it_was_opened)
{
    struct cartridge *writer = open_with_log();
    int64_t last = COMMITS;
    for (int round = 0; round < 6; round++) {
        pthread_t thread;
        int64_t before = last;
        opened = NULL;
        pthread_create(&thread, NULL, open_snapshot, NULL);
        for (int tries = 0; !opened && tries < 200; tries++, last++) {
            usleep(3000);
            now_ms += 100;
            commit_steps(writer, last + 1, last + 1);
        }
        pthread_join(thread, NULL);
        now_ms += 1000;
        commit_steps(writer, last + 1, last + 3);
        assert_in_range(check_steps(opened), before, last);
        last += 3;
        cartridge_close(opened);
    }
    cartridge_close(writer);
}

static void reopen_and_log(void)
{
    struct cartridge *cartridge = cartridge_open("a.cart", CARTRIDGE_WRITE, &error);
    REQUIRE(cartridge);
    cartridge_allow_redo_log(cartridge, true);
    commit_steps(cartridge, COMMITS + 1, COMMITS + 200);
}

TEST(a_snapshot_outlasts_a_crash_of_the_writer_and_the_replay_of_its_log)
{
    cartridge_close(open_with_log());
    struct cartridge *reader = cartridge_open("a.cart", CARTRIDGE_SNAPSHOT, &error);
    pid_t child = fork();
    if (child == 0) {
        reopen_and_log();
        _exit(0);
    }
    assert_int_equal(waitpid(child, NULL, 0), child);
    assert_at_rest_with(CARTRIDGE_WRITE, COMMITS + 200);
    assert_int_equal(check_steps(reader), COMMITS);
    cartridge_close(reader);
}

/* The bytes follow the layout in docs/cartridge.md. */
TEST(a_change_is_decoded_only_if_it_is_whole_and_possible)
{
    uint8_t bytes[] = {4, 0, 0, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 2, 0, 'h', 'i'};
    struct change change;
    assert_int_equal(change_decode(&change, bytes, sizeof bytes), sizeof bytes);
    assert_true(change.kind == CHANGE_PUT_UNITS && change.key == 258 && change.number == 3);
    assert_true(change.size == 2 && memcmp(change.bytes, "hi", 2) == 0);
    for (size_t size = 0; size < sizeof bytes; size++)
        assert_int_equal(change_decode(&change, bytes, size), 0);
    bytes[16] = 0;
    assert_int_equal(change_decode(&change, bytes, sizeof bytes), 0);
    bytes[0] = 10;
    assert_int_equal(change_decode(&change, bytes, sizeof bytes), 0);
}

int main(void)
{
    sqlite3_vfs *vfs = sqlite3_vfs_find(NULL);
    vfs->xSetSystemCall(vfs, "pread", (sqlite3_syscall_ptr)failing_pread);
    vfs->xSetSystemCall(vfs, "pread64", (sqlite3_syscall_ptr)failing_pread);
    vfs->xSetSystemCall(vfs, "pwrite", (sqlite3_syscall_ptr)failing_pwrite);
    vfs->xSetSystemCall(vfs, "pwrite64", (sqlite3_syscall_ptr)failing_pwrite);
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(a_small_commit_syncs_once_and_a_closed_cartridge_is_one_file),
        SCRATCH_TEST(commits_with_pauses_between_them_need_no_log),
        SCRATCH_TEST(after_a_crash_any_opening_takes_in_the_logged_commits_and_no_more),
        SCRATCH_TEST(the_records_of_an_earlier_series_are_not_replayed),
        SCRATCH_TEST(a_full_log_starts_again),
        SCRATCH_TEST(the_log_goes_on_past_the_last_series_of_its_file),
        SCRATCH_TEST(a_version_that_is_raised_amid_logged_commits_lasts),
        SCRATCH_TEST(a_torn_last_record_is_no_commit),
        SCRATCH_TEST(a_damaged_log_is_refused_and_nothing_of_it_is_lost),
        SCRATCH_TEST(a_cartridge_is_refused_without_its_log_until_that_is_back_or_empty),
        SCRATCH_TEST(a_cartridge_is_refused_with_the_log_of_another),
        SCRATCH_TEST(a_rollback_keeps_the_logged_commits),
        SCRATCH_TEST(a_failed_read_loses_no_logged_commit),
        SCRATCH_TEST(a_commit_that_the_log_cannot_take_goes_to_the_file),
        SCRATCH_TEST(a_crash_does_not_bring_back_a_commit_that_failed),
        SCRATCH_TEST(
            a_reload_does_not_bring_back_a_commit_that_failed_while_the_file_could_not_be_written),
        SCRATCH_TEST(
            logged_commits_stay_readable_while_no_journal_can_be_written_and_writing_then_goes_on),
        SCRATCH_TEST(a_long_log_can_be_read_although_the_file_cannot_grow),
        SCRATCH_TEST(
            a_log_that_is_no_longer_named_stays_until_the_last_checkpoint_is_known_to_be_synced),
        SCRATCH_TEST(no_commit_goes_to_a_log_whose_name_is_not_synced),
        SCRATCH_TEST(a_checkpoint_for_which_the_file_cannot_grow_loses_nothing),
        SCRATCH_TEST(a_cartridge_that_is_renamed_amid_logged_commits_has_them_under_its_new_name),
        SCRATCH_TEST(a_checkpoint_is_planned_for_a_pause_and_spares_uncommitted_changes),
        SCRATCH_TEST(a_snapshot_has_every_commit_that_was_made_before_it_was_opened),
        SCRATCH_TEST(a_snapshot_outlasts_a_crash_of_the_writer_and_the_replay_of_its_log),
        SCRATCH_TEST(a_change_is_decoded_only_if_it_is_whole_and_possible),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
