/* Fault rules: every matcher, and every action. */
#include "iscsi/disc.h"
#include "iscsi/operator.h"
#include "iscsi/tape.h"
#include "iscsi/wire.h"

#include <signal.h>
#include <unistd.h>

enum { WRITE_ERROR = 0x030C00, READ_ERROR = 0x031100, POWER_ON = 0x062900 };
#define FAIL_IT "'sense': 'write error'"

/* An x for each write that fails. */
static const char *outcomes(size_t count)
{
    static char text[256];
    for (size_t i = 0; i < count; i++) {
        write_block(i, 1000);
        text[i] = answer_sense() ? 'x' : '.';
    }
    text[count] = '\0';
    return text;
}

TEST(a_rule_in_the_config_fails_the_third_write_and_the_tape_goes_on_without_it)
{
    start_lab(LIVE_WITH(7, "da2", "da2-22m", "", "",
                        "{'drive': 'd', 'when': {'command': 'write', 'after': 2, 'times': 1}, "
                        "'then': {'sense': '03/0C/00'}}"));
    for (uint64_t i = 0; i < 5; i++) {
        write_block(i, 1000);
        assert_sense(i == 2 ? WRITE_ERROR : 0, i == 2 ? 1000 : NO_INFO);
        assert_int_equal(answer.residual, i == 2 ? 1000 : 0);
    }
    rewind_tape();
    for (uint64_t i = 0; i < 4; i++) {
        read_block(1000);
        assert_data(i + (i >= 2), 1000);
    }
    order("{'command': 'fault list'}");
    assert_string_equal(text_at("/rules/0/name"), "rule1");
    assert_string_equal(text_at("/rules/0/state"), "spent");
    assert_int_equal(number_at("/rules/0/hits"), 1);
}

TEST(counts_choose_among_the_matches)
{
    static const char *const cases[][2] = {
        {"'command': 'write'", "xxxxxxxxxx"},
        {"'command': 'WRITE(6)', 'every': 3", "..x..x..x."},
        {"'opcode': 10, 'after': 3, 'every': 2, 'times': 2", "....x.x..."},
        {"'opcode': ['0x0A'], 'bytes': 4000, 'times': 3", "....xxx..."},
        {"'command': ['read', 'filemark', 'rewind']", ".........."},
        {"'probability': 0", ".........."},
        {"'initiator': '" HOST_NAME "0', 'times': 1", "x........."},
        {"'initiator': '" HOST_NAME "'", ".........."},
    };
    start_lab(LIVE_TAPE);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        add_rule(cases[i][0], FAIL_IT);
        assert_string_equal(outcomes(10), cases[i][1]);
        clear_rules();
    }
    add_rule("'probability': 0.25", FAIL_IT);
    size_t failures = 0;
    for (const char *at = outcomes(250); *at; at++)
        failures += *at == 'x';
    assert_in_range(failures, 40, 85);
}

TEST(a_rule_finds_its_place_on_the_tape)
{
    start_lab(LIVE_TAPE);
    select_partitions(0x40, 2, NULL);
    add_rule("'command': 'write', 'partition': 1, 'file': 1, 'blocks': '5-9', 'times': 2", FAIL_IT);
    for (unsigned partition = 0; partition < 2; partition++) {
        locate_in(partition, 0);
        assert_string_equal(outcomes(2), "..");
        write_marks(1);
        assert_string_equal(outcomes(6), partition ? "..xx.." : "......");
    }
    add_rule("'command': 'read', 'file': 1", "'sense': 'unrecovered_read_error'");
    rewind_tape();
    read_block(1000);
    assert_good();
    space(BY_FILES, 1);
    read_block(1000);
    assert_sense(READ_ERROR, 1000);
    assert_int_equal(position(), 3);
}

TEST(a_rule_waits_for_another_and_may_expire)
{
    start_lab(LIVE_TAPE);
    order("{'command': 'fault add', 'faults': ["
          "{'name': 'later', 'drive': 'd', 'when': {'command': 'write', 'fired': 'first'}, 'then': "
          "{" FAIL_IT "}, 'expires': 'unload'},"
          "{'name': 'first', 'drive': 'd', 'when': {'command': 'write', 'after': 2, 'times': 1}, "
          "'then': {'delay': 0}}]}");
    assert_string_equal(outcomes(5), "...xx");
    assert_string_equal(traced("rule"), "later");
    reload();
    assert_string_equal(outcomes(2), "..");
    order("{'command': 'fault list', 'drive': 'd'}");
    assert_string_equal(text_at("/rules/0/state"), "expired");
    order("{'command': 'fault clear', 'name': 'later'}");
    assert_int_equal(number_at("/cleared"), 1);
    assert_refused("there is no rule \"later\"", "{'command': 'fault clear', 'name': 'later'}");
}

TEST(only_a_rule_that_names_it_fails_inquiry)
{
    start_lab(LIVE_MO);
    add_rule("", "'sense': 'hardware error'");
    command(CDB(0x00));
    assert_sense(0x040000, NO_INFO);
    command_in(CDB(0x12, 0, 0, 0, 36), 36);
    assert_good();
    add_rule("'command': 'inquiry'", "'sense': '0B/47/00'");
    command_in(CDB(0x12, 0, 0, 0, 36), 36);
    assert_sense(0x0B4700, NO_INFO);
}

TEST(a_disc_moves_the_blocks_before_the_bad_one)
{
    start_lab(LIVE_MO);
    write_at(0, 20, 1);
    add_rule("'command': ['read', 'write'], 'blocks': [12, 13]", "'sense': '03/11/00'");
    read_at(0, 20);
    assert_sense(READ_ERROR, 12);
    assert_int_equal(answer.residual, 8 * 1024);
    assert_data(1, 12 * 1024);
    read_at(13, 5);
    assert_sense(READ_ERROR, 13);
    read_at(14, 5);
    assert_good();
    write_at(0, 20, 2);
    assert_sense(READ_ERROR, 12);
    clear_rules();
    assert_holds(0, 12, 2);
    read_at(12, 1);
    assert_memory_equal(answer.data, pattern(1, 13 * 1024) + 12 * 1024, 1024);

    add_rule("'times': 1", "'sense': '03/11/00', 'transfer': '3KiB', 'info': 99");
    read_at(0, 10);
    assert_sense(READ_ERROR, 99);
    assert_int_equal(answer.residual, 7 * 1024);
    add_rule("'blocks': 4", "'sense': 'recovered with retries'");
    read_at(0, 10);
    assert_sense(0x011701, 4);
    assert_int_equal(answer.residual, 0);
    assert_data(2, 10 * 1024);
}

TEST(a_tape_tells_what_was_not_moved)
{
    start_lab(LIVE_TAPE);
    set_block_size(100);
    add_rule("'command': 'write', 'times': 1", FAIL_IT ", 'transfer': 350");
    write_fixed(1, 10, 100);
    assert_sense(WRITE_ERROR, 7);
    assert_int_equal(position(), 3);
    rewind_tape();
    add_rule("'command': 'read'", "'sense': '03/11/00', 'transfer': 40");
    read_block(500);
    assert_sense(READ_ERROR, 460);
    assert_data(1, 40);
    assert_int_equal(position(), 1);
}

TEST(a_deferred_error_comes_with_the_senders_next_command)
{
    start_lab(LIVE_TAPE);
    struct iscsi_context *sender = lab.host, *bystander = attach(1);
    add_rule("'command': 'write'", FAIL_IT ", 'deferred': true, 'lose_write': true");
    lab.host = sender;
    write_block(1, 100);
    assert_good();
    lab.host = bystander;
    assert_int_equal(position(), 0);
    lab.host = sender;
    command(CDB(0x00));
    assert_sense(WRITE_ERROR, NO_INFO);
    assert_int_equal(answer.sense[0], 0x71);
    assert_string_equal(traced("deferred"), "true");
    command(CDB(0x00));
    assert_good();
}

TEST(any_status_can_be_given)
{
    start_lab(LIVE_MO);
    add_rule("'times': 1", "'status': 'busy'");
    write_at(0, 1, 1);
    assert_int_equal(answer.status, 0x08);
    add_rule("'times': 1", "'status': 'task set full'");
    read_at(0, 1);
    assert_int_equal(answer.status, 0x28);
    add_rule("'times': 1", "'status': 24");
    read_at(0, 1);
    assert_int_equal(answer.status, 0x18);
    read_at(0, 1);
    assert_memory_equal(answer.data, (uint8_t[1024]){0}, 1024);
}

static void wait_for_hits(double hits)
{
    for (ask("{'command': 'fault list'}"); number_at("/rules/0/hits") < hits;
         ask("{'command': 'fault list'}"))
        usleep(1000);
    status_of("commands");
}

/* The ping is answered, and the control socket too, while the command is not. */
static void assert_held_until_aborted(const char *then)
{
    struct wire wire;
    start_lab(LIVE_TAPE);
    wire_open(&wire, "");
    add_rule("'command': 'rewind', 'times': 1", then);
    wire_send(&wire, wire_command(&wire, 0x80, CDB(0x01), 0), NULL, 0);
    uint32_t tag = wire.tag;
    wait_for_hits(1);
    wire_assert_quiet(&wire);
    command_in(CDB(0x12, 0, 0, 0, 36), 36);
    assert_good();
    uint8_t *abort = wire_header(&wire, 0x42, 0x81);
    put_be32(abort + 20, tag);
    wire_send(&wire, abort, NULL, 0);
    assert_receives(&wire, 0x22);
    assert_int_equal(wire.header[2], 0);
    wire_assert_quiet(&wire);
    rewind_tape();
    wire_close(&wire);
}

TEST(a_hang_lasts_until_an_abort)
{
    assert_held_until_aborted("'hang': true");
    order("{'command': 'trace', 'follow': false}");
    assert_contains(last_answer(), "\"HUNG\"");
}

TEST(a_delay_holds_the_answer_and_then_gives_it)
{
    assert_held_until_aborted("'delay': '1h'");
    add_rule("'command': 'write'", "'delay': '20ms'");
    assert_string_equal(outcomes(2), "..");
}

TEST(a_server_stops_although_a_command_hangs)
{
    struct wire wire;
    start_lab(LIVE_TAPE);
    wire_open(&wire, "");
    add_rule("", "'hang': true");
    wire_send(&wire, wire_command(&wire, 0x80, CDB(0x01), 0), NULL, 0);
    wait_for_hits(1);
    assert_int_equal(stop_server(SIGTERM), 0);
    wire_close(&wire);
}

TEST(a_connection_is_dropped_before_or_after_the_command_and_runs_no_more)
{
    start_lab(LIVE_TAPE);
    for (uint32_t after = 0; after < 2; after++) {
        struct wire wire;
        wire_open(&wire, "");
        add_rule("'command': 'filemark', 'times': 1", after ? "'drop': 'after'" : "'drop': true");
        for (int i = 0; i < 2; i++)
            wire_send(&wire, wire_command(&wire, 0x80, CDB(0x10, 0, BE24(1)), 0), NULL, 0);
        assert_false(wire_receive(&wire));
        wire_close(&wire);
        assert_int_equal(position(), after);
    }
    assert_contains(server_log(), "a fault rule dropped it");
}

TEST(an_attention_reaches_every_initiator)
{
    start_lab(LIVE_MO);
    struct iscsi_context *first = lab.host;
    attach(1);
    add_rule("'command': 'read', 'times': 1", "'attention': 'mode_changed'");
    read_at(0, 1);
    assert_sense(0x062A01, NO_INFO);
    read_at(0, 1);
    assert_good();
    lab.host = first;
    command(CDB(0x00));
    assert_sense(0x062A01, NO_INFO);
}

TEST(a_drive_stays_not_ready_for_a_time)
{
    start_lab(LIVE_MO);
    add_rule("'command': 'read', 'times': 1", "'not_ready': '30ms'");
    read_at(0, 1);
    while (answer_sense() == 0x020401)
        command(CDB(0x00));
    assert_good();
    add_rule("'command': 'read', 'times': 1", "'not_ready': '1h', 'sense': '02/04/03'");
    read_at(0, 1);
    assert_sense(0x020403, NO_INFO);
    write_at(0, 1, 1);
    assert_sense(0x020403, NO_INFO);
    mode_sense(8);
    assert_good();
}

TEST(a_rule_ejects_or_protects_and_nothing_written_is_lost)
{
    start_lab(LIVE_TAPE);
    add_rule("'command': 'write', 'after': 2, 'times': 1", "'write_protect': true");
    assert_string_equal(outcomes(4), "..xx");
    assert_sense(0x072700, NO_INFO);
    reload();
    add_rule("'command': 'write', 'after': 3, 'times': 1", "'eject': true");
    assert_string_equal(outcomes(4), "...x");
    assert_sense(0x023A00, NO_INFO);
    command(CDB(0x1B, 0, 0, 0, 1));
    assert_sense(0x023A00, NO_INFO);
    order("{'command': 'load', 'drive': 'd'}");
    settle();
    space(TO_END, 0);
    assert_int_equal(position(), 3);
}

TEST(early_warning_comes_forward_and_flags_are_set)
{
    start_lab(LIVE_TAPE);
    add_rule("'command': 'write', 'times': 1",
             "'early_warning': 4000, 'tape_alert': ['clean_now', 64]");
    assert_string_equal(outcomes(6), "....xx");
    assert_sense(EARLY_WARNING, 0);
    assert_int_equal(position(), 6);
    log_sense(0x2E);
    for (size_t flag = 1; flag <= 64; flag++)
        assert_int_equal(answer.data[3 + 5 * flag], flag == 20 || flag == 64);
    reload();
    assert_string_equal(outcomes(6), "......");
}

static size_t wrong_bytes(uint64_t seed, size_t from, size_t to)
{
    const uint8_t *right = pattern(seed, to);
    size_t count = 0;
    for (size_t i = from; i < to; i++)
        count += answer.data[i] != right[i];
    return count;
}

TEST(data_is_corrupted_or_lost_in_silence)
{
    start_lab(LIVE_MO);
    add_rule("'command': 'write', 'blocks': 2, 'times': 1", "'corrupt': 5");
    write_at(0, 4, 1);
    assert_good();
    read_at(0, 4);
    assert_good();
    assert_int_equal(wrong_bytes(1, 0, 4096), 5);
    assert_int_equal(wrong_bytes(1, 2048, 3072), 5);

    write_at(0, 4, 2);
    add_rule("'command': 'read', 'times': 1", "'corrupt': true");
    add_rule("'command': 'write'", "'lose_write': true");
    write_at(0, 4, 3);
    assert_good();
    assert_int_equal(answer.residual, 0);
    read_at(0, 4);
    assert_int_equal(wrong_bytes(2, 0, 4096), 1);
    assert_holds(0, 4, 2);
}

TEST(a_power_cut_takes_a_discs_unflushed_writes_and_its_settings)
{
    start_lab(LIVE_MO);
    add_rule("'command': 'verify'", "'power_cut': true");
    set_page_flags(1, 0x04);
    command(CDB(0x1E, 0, 0, 0, 1));
    write_at(0, 10, 1);
    command(CDB(0x35));
    write_at(100, 200, 2); /* More than the buffer holds. */
    write_at(0, 10, 3);
    command(CDB(0x2F));
    assert_sense(POWER_ON, NO_INFO);
    assert_holds(0, 10, 1);
    assert_holds(100, 200, 2);
    mode_sense(1);
    assert_int_equal(PAGE[2], 0xC0);
    command(CDB(0x1B, 0, 0, 0, 2));
    assert_good();
}

TEST(a_power_cut_takes_no_more_of_a_tape_than_the_buffer_holds)
{
    start_lab(LIVE("da2", "da2-22m", ", 'timing': {'speed': 0, 'buffer': 105000}", ""));
    add_rule("'command': 'log'", "'power_cut': true");
    for (uint32_t unflushed = 4; unflushed <= 40; unflushed *= 10) {
        write_block(0, 10000);
        write_marks(1);
        for (uint32_t i = 0; i < unflushed; i++)
            write_block(i, 10000);
        log_sense(2);
        assert_sense(POWER_ON, NO_INFO);
        assert_int_equal(position(), 0);
        space(TO_END, 0);
        assert_int_equal(position(), unflushed == 4 ? 2 : 32);
        rewind_tape();
    }
}

TEST(a_rule_damages_the_medium_for_good)
{
    start_lab(LIVE_MO);
    lab.has_damage = true;
    add_rule("'command': 'write', 'blocks': 5, 'times': 1", "'damage': {'bytes': 500}");
    add_rule("'command': 'write', 'blocks': 8, 'times': 1",
             "'damage': {'bytes': 500, 'flaw': true}");
    write_at(0, 10, 1);
    assert_good();
    stop_server(SIGTERM);
    start_lab(NULL);
    read_at(0, 10);
    assert_sense(READ_ERROR, 5);
    read_at(6, 4);
    assert_memory_equal(answer.data, pattern(1, 10 * 1024) + 6 * 1024, 4 * 1024);
    assert_int_equal(status_of("grown_defects"), 1);
}

TEST(a_rule_that_cannot_apply_is_refused_with_its_place_and_so_are_its_fellows)
{
    static const char *const cases[][3] = {
        {"'partition': 0", FAIL_IT, "faults[1].when.partition: is only for a tape drive"},
        {"'command': 'rewind'", FAIL_IT,
         "faults[1].when.command: the umd drive runs no command called \"rewind\""},
        {"'command': 'write'", FAIL_IT, "runs no command called \"write\"; choose from"},
        {"'opcode': 1", FAIL_IT, "when.opcode: the umd drive runs no command 0x01"},
        {"'command': 'ready', 'blocks': 5", FAIL_IT, "when.blocks: needs a command"},
        {"'blocks': '9-5'", FAIL_IT, "when.blocks: must be a block"},
        {"'probability': 2", FAIL_IT, "when.probability: must be from 0 to 1"},
        {"'every': 0", FAIL_IT, "when.every: must be above 0"},
        {"'fired': 'none'", FAIL_IT, "when.fired: there is no other rule \"none\""},
        {"'afer': 1", FAIL_IT, "did you mean \"after\"?"},
        {"", "", "faults[1].then: has nothing to do"},
        {"", "'sense': 'write eror'", "a name such as \"write error\""},
        {"", "'sense': '03/0C'", "then.sense: unknown sense"},
        {"", "'status': 'good'", "then.status: unknown status"},
        {"", "'hang': true, 'status': 'busy'", "a command has one answer"},
        {"", "'transfer': 5", "then.transfer: goes with \"sense\""},
        {"", "'tape_alert': 20", "then.tape_alert: is only for a tape drive"},
        {"", "'lose_write': true", "then.lose_write: needs a write"},
        {"", "'write_protect': true", "only for a drive that writes"},
        {"", "'damage': {'kind': 'dropout'}", "then.damage: a scratch is for a disc"},
        {"", "'delay': 'soon'", "then.delay: must be a duration"},
    };
    start_lab(LIVE("umd", "umd-sl", "", ""));
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(
            cases[i][2],
            "{'command': 'fault add', 'faults': [{'drive': 'd', 'then': {'hang': true}}, "
            "{'drive': 'd', 'when': {%s}, 'then': {%s}}]}",
            cases[i][0], cases[i][1]);
    assert_refused("faults.drive: there is no drive \"e\"",
                   "{'command': 'fault add', 'faults': {'drive': 'e', 'then': {'hang': true}}}");
    order("{'command': 'fault list'}");
    assert_string_equal(text_at("/rules"), "[ ]");
}

/* The whole trace of a run, but for its wall times. From malloc. */
static char *trace_of_run(const char *config)
{
    start_lab(config);
    learn_drive();
    lab.has_damage = true;
    for (uint32_t i = 0; i < 200; i++)
        write_chunk(i, i);
    order("{'command': 'age', 'drive': 'd', 'years': 3}");
    command(CDB(0x01));
    for (uint32_t i = 0; i < 200; i++)
        read_chunk(i);
    struct json_object *entries =
        json_object_object_get(ask("{'command': 'trace', 'follow': false}"), "entries");
    for (size_t i = 0; i < json_object_array_length(entries); i++)
        json_object_object_del(json_object_array_get_idx(entries, i), "time");
    stop_server(SIGTERM);
    remove("d.cart");
    return strdup(last_answer());
}

#define CHANCY(seed, drive, type)                                                                  \
    LIVE_WITH(                                                                                     \
        seed, drive, type, ", 'wear': 1.2", "",                                                    \
        "{'drive': 'd', 'when': {'probability': 0.05}, 'then': {'sense': 'aborted command'}},"     \
        "{'drive': 'd', 'when': {'command': 'write', 'after': 150, 'probability': 0.1, 'times': "  \
        "1}, 'then': {'power_cut': true}},"                                                        \
        "{'drive': 'd', 'when': {'command': 'read', 'probability': 0.05}, 'then': {'damage': "     \
        "{'kind': 'scatter', 'bytes': 90}}}")

TEST(one_seed_gives_one_trace)
{
    static const char *const configs[][2] = {
        {CHANCY(5, "da2", "da2-22m"), CHANCY(6, "da2", "da2-22m")},
        {CHANCY(5, "mo", "mo-rw-1024"), CHANCY(6, "mo", "mo-rw-1024")}};
    for (size_t i = 0; i < COUNT_OF(configs); i++) {
        char *first = trace_of_run(configs[i][0]), *again = trace_of_run(configs[i][0]),
             *other = trace_of_run(configs[i][1]);
        assert_contains(first, "power on or reset");
        assert_contains(first, "corrected");
        assert_string_equal(first, again);
        assert_string_not_equal(first, other);
        free(first), free(again), free(other);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LAB_TEST(a_rule_in_the_config_fails_the_third_write_and_the_tape_goes_on_without_it),
        LAB_TEST(counts_choose_among_the_matches),
        LAB_TEST(a_rule_finds_its_place_on_the_tape),
        LAB_TEST(a_rule_waits_for_another_and_may_expire),
        LAB_TEST(only_a_rule_that_names_it_fails_inquiry),
        LAB_TEST(a_disc_moves_the_blocks_before_the_bad_one),
        LAB_TEST(a_tape_tells_what_was_not_moved),
        LAB_TEST(a_deferred_error_comes_with_the_senders_next_command),
        LAB_TEST(any_status_can_be_given),
        LAB_TEST(a_hang_lasts_until_an_abort),
        LAB_TEST(a_delay_holds_the_answer_and_then_gives_it),
        LAB_TEST(a_server_stops_although_a_command_hangs),
        LAB_TEST(a_connection_is_dropped_before_or_after_the_command_and_runs_no_more),
        LAB_TEST(an_attention_reaches_every_initiator),
        LAB_TEST(a_drive_stays_not_ready_for_a_time),
        LAB_TEST(a_rule_ejects_or_protects_and_nothing_written_is_lost),
        LAB_TEST(early_warning_comes_forward_and_flags_are_set),
        LAB_TEST(data_is_corrupted_or_lost_in_silence),
        LAB_TEST(a_power_cut_takes_a_discs_unflushed_writes_and_its_settings),
        LAB_TEST(a_power_cut_takes_no_more_of_a_tape_than_the_buffer_holds),
        LAB_TEST(a_rule_damages_the_medium_for_good),
        LAB_TEST(a_rule_that_cannot_apply_is_refused_with_its_place_and_so_are_its_fellows),
        LAB_TEST(one_seed_gives_one_trace),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
