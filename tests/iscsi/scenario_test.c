/* Each file of config/scenarios does what its first lines say. */
#include "iscsi/operator.h"
#include "iscsi/tape.h"
#include "iscsi/wire.h"

#include <glob.h>

#define CHUNKS_IN_MIB 32U

static size_t scenarios_run;

static void start_scenario(const char *name)
{
    char path[512];
    snprintf(path, sizeof path, CONFIG_FOLDER "/scenarios/%s.json", name);
    struct json_object *config = json_object_from_file(path);
    REQUIRE(config);
    json_pointer_set(&config, "/listen", json_object_new_string("127.0.0.1:0"));
    json_pointer_set(&config, "/control", json_object_new_string("control"));
    json_pointer_set(&config, "/targets/0/name", json_object_new_string(TARGET));
    start_lab(json_object_to_json_string(config));
    json_object_put(config);
    learn_drive();
    scenarios_run++;
}

/* Returns how many were answered GOOD before the first that was not. */
static uint32_t write_chunks(uint32_t from, uint32_t to)
{
    uint32_t number = from;
    for (; number < to && (write_chunk(number, number), answer_sense() == 0);)
        number++;
    return number - from;
}

static uint32_t count_unlike(uint32_t count, uint32_t sense)
{
    uint32_t unlike = 0;
    for (uint32_t number = 0; number < count; number++) {
        read_chunk(number);
        bool is_right =
            answer_sense() == 0 && memcmp(answer.data, pattern(number, CHUNK), CHUNK) == 0;
        assert_true(is_right || answer_sense() == sense);
        unlike += !is_right;
    }
    return unlike;
}

TEST(worn_tape)
{
    start_scenario("worn-tape");
    assert_int_equal(write_chunks(0, 800), 800);
    assert_in_range(status_of("rewritten_blocks"), 5, 40);
    rewind_tape();
    assert_in_range(count_unlike(800, 0x031100), 0, 8);
    assert_in_range(status_of("corrected_reads"), 10, 60);
    assert_int_equal(log_value(0x2E, 7), 1);
}

TEST(dirty_head)
{
    start_scenario("dirty-head");
    uint32_t written = write_chunks(0, 1000);
    assert_int_equal(written, 4 * CHUNKS_IN_MIB + 4);
    assert_int_equal(log_value(0x2E, 20), 1);
    while (answer_sense() != 0x030C00)
        write_chunk(++written, 0);
    assert_int_equal(written, 16 * CHUNKS_IN_MIB);
    reload();
    assert_int_equal(write_chunks(0, 10), 10);
}

TEST(short_tape)
{
    start_scenario("short-tape");
    assert_int_equal(write_chunks(0, 1000), 10 * CHUNKS_IN_MIB);
    assert_sense(EARLY_WARNING, 0);
}

TEST(late_write_error)
{
    start_scenario("late-write-error");
    assert_int_equal(write_chunks(0, 1000), 100);
    assert_int_equal(answer.sense[0], 0x71);
    assert_int_equal(position(), 99);
}

TEST(bad_restore)
{
    start_scenario("bad-restore");
    for (int file = 0; file < 2; file++) {
        write_chunks(0, 10);
        write_marks(1);
    }
    rewind_tape();
    for (uint32_t file = 0; file < 2; file++) {
        assert_int_equal(count_unlike(10, 0x031100), file);
        space(BY_FILES, 1);
    }
}

TEST(stuck_drive)
{
    struct wire wire;
    start_scenario("stuck-drive");
    for (int i = 0; i < 3; i++) {
        command(CDB(0x01));
        assert_int_equal(answer.status, 0x08);
    }
    wire_open(&wire, "");
    wire_send(&wire, wire_command(&wire, 0x80, CDB(0x01), 0), NULL, 0);
    while (strcmp(traced("status"), "HUNG") != 0)
        wire_assert_quiet(&wire);
    wire_close(&wire);
    rewind_tape();
}

TEST(flaky_network)
{
    struct wire wire;
    int answered = 0;
    start_scenario("flaky-network");
    wire_open(&wire, "");
    do
        wire_send(&wire, wire_command(&wire, 0xC0, CDB(0x28, [8] = 1), 1024), NULL, 0);
    while (wire_receive(&wire) && ++answered < 2000);
    wire_close(&wire);
    assert_string_equal(traced("status"), "DROPPED");
    order("{'command': 'fault list'}");
    assert_in_range(number_at("/rules/0/hits"), 1, answered / 5);
}

TEST(power_cut)
{
    start_scenario("power-cut");
    assert_int_equal(write_chunks(0, 1000), 8 * CHUNKS_IN_MIB);
    assert_sense(0x062900, NO_INFO);
    assert_in_range(count_unlike(8 * CHUNKS_IN_MIB, 0), 1, 4);
}

TEST(silent_corruption)
{
    start_scenario("silent-corruption");
    assert_int_equal(write_chunks(0, 160), 160);
    assert_int_equal(count_unlike(160, 0), 3);
}

TEST(scratched_disc)
{
    start_scenario("scratched-disc");
    write_chunks(0, 5 * CHUNKS_IN_MIB);
    flush_drive();
    assert_in_range(count_unlike(5 * CHUNKS_IN_MIB, 0x031100), 10, 20);
}

TEST(real_time)
{
    start_scenario("real-time");
    for (lab.lun = 0; lab.lun < 5; lab.lun++) {
        char pointer[64];
        settle();
        learn_drive();
        (lab.lun == 3 ? read_chunk(0) : write_chunk(0, 0));
        assert_good();
        order("{'command': 'status'}");
        snprintf(pointer, sizeof pointer, "/drives/%d/speed", lab.lun);
        assert_true(number_at(pointer) == 1);
    }
}

TEST(none_is_left_out)
{
    glob_t files;
    assert_int_equal(glob(CONFIG_FOLDER "/scenarios/*.json", 0, NULL, &files), 0);
    assert_int_equal(files.gl_pathc, scenarios_run);
    globfree(&files);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LAB_TEST(worn_tape),        LAB_TEST(dirty_head),  LAB_TEST(short_tape),
        LAB_TEST(late_write_error), LAB_TEST(bad_restore), LAB_TEST(stuck_drive),
        LAB_TEST(flaky_network),    LAB_TEST(power_cut),   LAB_TEST(silent_corruption),
        LAB_TEST(scratched_disc),   LAB_TEST(real_time),   LAB_TEST(none_is_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
