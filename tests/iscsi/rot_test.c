/* Cartridge files that are not as they were left. */
#include "iscsi/disc.h"
#include "iscsi/operator.h"

#include <signal.h>

static void assert_change_is_reported(const char *change)
{
    char sql[128];
    lab.has_damage = true;
    start_lab(REWRITABLE("", ""));
    write_at(1000, 77, 1);
    assert_int_equal(stop_server(SIGTERM), 0);
    snprintf(sql, sizeof sql, "UPDATE extent SET %s WHERE units = 77", change);
    assert_int_equal(RUN("sqlite3", "d.cart", sql), 0);
    start_lab(NULL);
    read_at(1070, 1);
    assert_sense(0x031100, NO_INFO);
    assert_contains(server_log(), "does not fit its units");
}

TEST(a_flipped_bit_in_an_extents_length_gives_no_zeros)
{
    assert_change_is_reported("units = 13");
}

TEST(a_flipped_bit_in_an_extents_kind_gives_no_other_sector)
{
    assert_change_is_reported("described = 1");
}

/* Nearly all of a file is recorded bytes, so that is where these fall. */
TEST(scattered_flips_are_corrected_or_reported)
{
    static const char *const types[] = {"da2-22m", "mo-rw-1024", "worm-25", "plusrw"};
    static uint8_t file[8 * MIB];
    uint64_t seed = 1;
    lab.has_damage = true;
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        remove("d.cart");
        start_live(types[i], "", "", 0);
        for (uint32_t number = 0; number < 100; number++)
            write_chunk(number, number);
        assert_int_equal(stop_server(SIGTERM), 0);
        size_t size = read_file("d.cart", file, sizeof file);
        for (int flips = 0; flips < 200; flips++)
            file[random_below(&seed, size)] ^= 1 << random_below(&seed, 8);
        write_file("d.cart", file, size);
        start_lab(NULL);
        for (uint32_t number = 0; number < 100; number++) {
            read_chunk(number);
            if (answer_sense() >> 16 != 3)
                assert_data(number, CHUNK);
        }
        assert_true(status_of("corrected_reads") > 0);
        assert_int_equal(stop_server(SIGTERM), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LAB_TEST(a_flipped_bit_in_an_extents_length_gives_no_zeros),
        LAB_TEST(a_flipped_bit_in_an_extents_kind_gives_no_other_sector),
        LAB_TEST(scattered_flips_are_corrected_or_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
