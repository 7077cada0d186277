/* Many small writes and flushes, as a file system or a catalogue sends them. */
#include "iscsi/any_drive.h"
#include "iscsi/control.h"
#include "iscsi/mmc.h"

#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#define MOST_CHUNKS 500U

/* Flushes chunk after chunk until some are in the redo log alone. Returns how many it wrote. */
static uint32_t flush_into_log(void)
{
    uint32_t count = 0;
    for (int logged = 0; logged < 3; count++) {
        REQUIRE(count < MOST_CHUNKS);
        write_chunk(count, count);
        flush_drive();
        logged = needs_redo_log("d.cart") ? logged + 1 : 0;
    }
    return count;
}

static void assert_copy_has(const char *type, uint32_t count)
{
    assert_int_equal(stop_server(SIGKILL), 128 + SIGKILL);
    assert_int_equal(RUN("sh", "-c", "rm d.cart* && mv copy d.cart"), 0);
    start_drive(type, "", "", 0);
    for (uint32_t number = 0; number < count; number++) {
        read_chunk(number);
        assert_good();
        assert_data(number, CHUNK);
    }
    assert_int_equal(stop_server(SIGTERM), 0);
    assert_int_equal(remove("d.cart"), 0);
}

static const char *const types[] = {"da2-22m", "mo-rw-1024", "plusrw"};

TEST(a_copy_of_a_loaded_cartridge_has_all_that_was_flushed)
{
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        start_drive(types[i], "", "", 0);
        uint32_t count = flush_into_log();
        assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "copy", "d.cart", "copy"), 0);
        assert_copy_has(types[i], count);
    }
}

/* A rule that may cut the power keeps writes uncommitted for as long as the host sends no flush. */
TEST(a_write_that_waits_for_a_power_cut_does_not_hold_up_a_copy)
{
    start_drive("mo-rw-1024", "", "", 0);
    uint32_t count = flush_into_log();
    add_rule("'command': 'verify'", "'power_cut': true");
    write_chunk(count, count);
    assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "copy", "d.cart", "copy"), 0);
    assert_copy_has("mo-rw-1024", count);
}

TEST(an_ejected_cartridge_is_one_file)
{
    start_drive("da2-22m", "", "", 0);
    flush_into_log();
    control_run("{'command': 'eject', 'drive': 'd'}");
    assert_false(needs_redo_log("d.cart"));
    assert_int_equal(access("d.cart-redo", F_OK), -1);
    assert_int_equal(access("d.cart-journal", F_OK), -1);
}

static off_t size_at_rest(void)
{
    struct stat status;
    assert_int_equal(stop_server(SIGTERM), 0);
    REQUIRE(stat("d.cart", &status) == 0);
    return status.st_size;
}

/* ISO/IEC 16969 13.3: an ECC block has 208 rows of 182 bytes. */
TEST(lone_ecc_blocks_take_at_most_15_percent_more_than_their_bytes)
{
    enum { BLOCKS = 400, RECORDED_SIZE = 208 * 182 };
    start_drive("plusrw", "", "", 0);
    off_t blank_size = size_at_rest();
    start_drive("plusrw", "", "", 0);
    for (uint32_t i = 0; i < BLOCKS; i++)
        write_sectors(i * 157 % BLOCKS * 160, 2, i);
    assert_in_range(size_at_rest() - blank_size, BLOCKS * RECORDED_SIZE * 95 / 100,
                    BLOCKS * RECORDED_SIZE * 115 / 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_copy_of_a_loaded_cartridge_has_all_that_was_flushed),
        SERVER_TEST(a_write_that_waits_for_a_power_cut_does_not_hold_up_a_copy),
        SERVER_TEST(an_ejected_cartridge_is_one_file),
        SERVER_TEST(lone_ecc_blocks_take_at_most_15_percent_more_than_their_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
