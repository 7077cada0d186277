/* Tests the control socket: the framing of requests, loads and ejects, and the trace. */
#include "iscsi/any_drive.h"
#include "iscsi/control.h"
#include "iscsi/disc.h"
#include "iscsi/mmc.h"
#include "iscsi/raw_initiator.h"
#include "iscsi/tape.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum { CHANGED = 0x062800, NO_MEDIUM = 0x023A00 };

TEST(the_socket_is_the_owners_and_goes_with_the_server)
{
    struct stat status;
    start_and_attach(CONTROLLED_TAPE);
    REQUIRE(stat("control", &status) == 0);
    assert_int_equal(status.st_mode, S_IFSOCK | 0600);
    stop_server(SIGKILL);
    start_and_attach(NULL);
    control_run("{'command': 'status'}");
    stop_server(SIGTERM);
    assert_int_not_equal(stat("control", &status), 0);
}

TEST(requests_are_answered_in_order_however_they_are_cut_up)
{
    start_and_attach(CONTROLLED_TAPE);
    int fd = control_connect();
    dprintf(fd, "{\"command\": \"status\", \"id\": 1}\r\n\nnonsense\n[1]\n{\"command\": \"frob\", "
                "\"id\": \"x\"}\n{\"command\": \"fault_");
    assert_string_equal((control_receive(fd), text_at("/id")), "1");
    assert_string_equal(text_at("/drives/0/type"), "da2-22m");
    assert_contains((control_receive(fd), text_at("/error")), "not valid JSON");
    assert_contains((control_receive(fd), text_at("/error")), "must be an object");
    assert_contains((control_receive(fd), text_at("/error")),
                    "command: must be \"status\", \"load\"");
    assert_string_equal(text_at("/id"), "x");
    dprintf(fd, "list\"}\n{\"command\": \"eject\", \"drive\": \"d\"}");
    shutdown(fd, SHUT_WR);
    assert_string_equal((control_receive(fd), text_at("/rules")), "[ ]");
    assert_string_equal((control_receive(fd), text_at("/loaded")), "false");
    assert_int_equal(read(fd, &(char){0}, 1), 0);
    close(fd);
    assert_refused("there is no drive \"e\"; choose from d", "{'command': 'eject', 'drive': 'e'}");
    assert_refused("unknown key \"force\"", "{'command': 'status', 'force': true}");
    assert_refused("d: the drive is empty", "{'command': 'age', 'drive': 'd', 'years': 1}");
}

TEST(an_endless_line_too_many_clients_and_vanishing_clients_do_no_harm)
{
    static char spaces[5 << 20];
    int fds[65];
    start_and_attach(CONTROLLED_TAPE);
    memset(spaces, ' ', sizeof spaces);
    int fd = control_connect();
    send(fd, spaces, sizeof spaces, MSG_NOSIGNAL);
    assert_contains((control_receive(fd), text_at("/error")), "over 4 MiB");
    close(fd);
    for (size_t i = 0; i < COUNT_OF(fds); i++)
        fds[i] = control_connect();
    assert_contains((control_receive(fds[64]), text_at("/error")), "too many");
    for (size_t i = 0; i < COUNT_OF(fds); i++) {
        dprintf(fds[i], i % 2 ? "{'command': 'trace'}\n" : "{'command': 'load', 'drive': 'd'}\n");
        close(fds[i]);
    }
    while (strcmp((control_try("{'command': 'status'}"), text_at("/ok")), "true") != 0)
        usleep(1000);
}

TEST(every_drive_changes_its_medium_and_tells_every_initiator)
{
    static const char *const types[] = {"da2-22m", "mo-1024", "worm-14.8", "plusrw"};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        start_drive(types[i], "", "", 0);
        struct iscsi_context *hosts[] = {harness.host, attach(1)};
        write_chunk(0, 1);
        control_run(
            "{'command': 'load', 'drive': 'd', 'file': 'e.cart', 'type': '%s', 'write_protect': "
            "true}",
            types[i]);
        assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "verify", "d.cart"), 0);
        for (size_t host = 0; host < COUNT_OF(hosts); host++) {
            harness.host = hosts[host];
            write_chunk(0, 2);
            assert_sense(CHANGED, NO_INFO);
            write_chunk(0, 2);
            assert_sense(0x072700, NO_INFO);
        }
        control_run("{'command': 'eject', 'drive': 'd'}");
        read_chunk(0);
        assert_sense(NO_MEDIUM, NO_INFO);
        control_run("{'command': 'load', 'drive': 'd', 'file': 'd.cart'}");
        clear_attentions();
        read_chunk(0);
        assert_data(1, CHUNK);
        assert_int_equal(stop_server(SIGTERM), 0);
        remove("d.cart");
        remove("e.cart");
    }
}

/* The second cartridge opens, and is refused only once the drive tries to read the tape in it. */
TEST(a_refused_load_does_not_change_what_a_hosts_load_brings_back)
{
    assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "create", "bad", "--type", "da2-22m"), 0);
    assert_int_equal(RUN("sqlite3", "bad", "DELETE FROM extent"), 0);
    start_and_attach(CONTROLLED_TAPE);
    write_block(7, 100);
    command(CDB(0x1B));
    assert_good();
    assert_refused("no LBOP", "{'command': 'load', 'drive': 'd', 'file': 'bad'}");
    command(CDB(0x1B, 0, 0, 0, 1));
    assert_good();
    clear_attentions();
    read_block(100);
    assert_data(7, 100);
}

TEST(a_disc_is_turned_over_and_a_failed_load_leaves_it_in)
{
    start_and_attach(CONTROLLED_MO);
    write_at(0, 1, 1);
    control_run("{'command': 'load', 'drive': 'd', 'side': 'B'}");
    clear_attentions();
    write_at(0, 1, 2);
    RUN(VDRIVE_PROGRAM, "media", "create", "t.cart", "--type", "da2-22m");
    assert_refused("cannot take a medium of type da2-22m",
                   "{'command': 'load', 'drive': 'd', 'file': 't.cart'}");
    assert_refused("none: No such file", "{'command': 'load', 'drive': 'd', 'file': 'none'}");
    assert_holds(0, 1, 2);
    assert_refused("the drive has one head", "{'command': 'load', 'drive': 'd', 'side': 'both'}");
    clear_attentions();
    assert_holds(0, 1, 2);
    control_run("{'command': 'load', 'drive': 'd', 'side': 'A'}");
    clear_attentions();
    assert_holds(0, 1, 1);
}

TEST(a_locked_disc_is_asked_for_or_taken_by_force)
{
    start_and_attach(CONTROLLED("plusrw", "plusrw", "", ""));
    media_event();
    command(CDB(0x1E, 0, 0, 0, 1));
    assert_refused("a host has locked the medium in", "{'command': 'eject', 'drive': 'd'}");
    assert_int_equal(media_event(), 0x0102);
    assert_int_equal(media_event(), 0x0002);
    control_run("{'command': 'eject', 'drive': 'd', 'force': true}");
    assert_int_equal(media_event(), 0x0301);
    command(CDB(0x1B, 0, 0, 0, 3));
    assert_int_equal(media_event(), 0x0000);
}

TEST(writes_that_were_sent_before_the_host_knew_never_reach_the_new_medium)
{
    struct raw_initiator raw;
    start_and_attach(CONTROLLED_TAPE);
    raw_open(&raw, "");
    uint32_t acknowledged = get_be32(raw.header + 24) + 1;
    control_run("{'command': 'load', 'drive': 'd'}");
    for (int i = 0; i < 4; i++) {
        uint8_t *header = raw_command(&raw, 0x80, CDB(0x10, 0, BE24(1)), 0);
        put_be32(header + 28, acknowledged + (i == 3));
        raw_send(&raw, header, NULL, 0);
        assert_receives(&raw, 0x21);
        assert_int_equal(raw.header[3], i < 3 ? 2 : 0);
    }
    raw_close(&raw);
    clear_attentions();
    assert_int_equal(position(), 1);
}

TEST(under_changes_back_to_back_each_answered_write_is_on_one_of_the_discs)
{
    enum { WRITES = 400 };
    start_and_attach(CONTROLLED("mo", "mo-1024", "", ""));
    int fd = control_connect(), changes = 0;
    for (uint32_t block = 0; block < WRITES; block += answer_sense() == 0) {
        if (block / 20 * 3 == (uint32_t)changes) {
            dprintf(fd,
                    "{'command': 'eject', 'drive': 'd'}\n{'command': 'load', 'drive': 'd'}\n"
                    "{'command': 'load', 'drive': 'd', 'file': '%c.cart', 'type': 'mo-1024'}\n",
                    "ed"[block / 20 % 2]);
            changes += 3;
        }
        write_at(block, 1, block);
        assert_true(answer_sense() == 0 || answer_sense() == CHANGED ||
                    answer_sense() == NO_MEDIUM);
    }
    while (changes-- > 0)
        assert_string_equal((control_receive(fd), text_at("/ok")), "true");
    close(fd);
    int copies[WRITES] = {0};
    for (int disc = 0; disc < 2; disc++) {
        control_run("{'command': 'load', 'drive': 'd', 'file': '%c.cart'}", "de"[disc]);
        clear_attentions();
        for (uint32_t block = 0; block < WRITES; block++) {
            read_at(block, 1);
            copies[block] +=
                answer_sense() == 0 && memcmp(answer.data, pattern(block, 1024), 1024) == 0;
        }
    }
    for (uint32_t block = 0; block < WRITES; block++)
        assert_int_equal(copies[block], 1);
}

TEST(the_trace_decodes_commands_and_follows_them)
{
    start_and_attach(CONTROLLED_TAPE);
    write_tape("dF");
    int fd = control_connect();
    dprintf(fd, "{'command': 'trace', 'last': 1}\n");
    assert_string_equal((control_receive(fd), text_at("/ok")), "true");
    assert_string_equal((control_receive(fd), text_at("/command")), "REWIND");
    read_block(30);
    read_block(100);
    control_run("{'command': 'eject', 'drive': 'd'}");
    control_receive(fd);
    assert_string_equal(text_at("/initiator"), HOST_NAME "0");
    assert_string_equal(text_at("/cdb"), "080000001E00");
    assert_string_equal(text_at("/sense_text"), "NO SENSE, ILI");
    assert_string_equal(text_at("/info"), "-70");
    control_receive(fd);
    assert_string_equal(text_at("/block"), "1");
    assert_string_equal(text_at("/sense"), "00/00/01");
    assert_string_equal((control_receive(fd), text_at("/event")), "ejected");
    close(fd);
}

TEST(a_follower_that_does_not_read_holds_up_nothing_and_is_told_what_it_missed)
{
    start_and_attach(CONTROLLED_MO);
    int fd = control_connect();
    dprintf(fd, "{'command': 'trace', 'last': 0}\n");
    control_receive(fd);
    for (int i = 0; i < 7000; i++)
        command(CDB(0x00));
    double seen = 0, missed = 0;
    for (; seen + missed < 7000; seen++)
        missed += strtod((control_receive(fd), text_at("/missed")), NULL);
    assert_true(missed > 0 && seen + missed == 7000);
    close(fd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_socket_is_the_owners_and_goes_with_the_server),
        SERVER_TEST(requests_are_answered_in_order_however_they_are_cut_up),
        SERVER_TEST(an_endless_line_too_many_clients_and_vanishing_clients_do_no_harm),
        SERVER_TEST(every_drive_changes_its_medium_and_tells_every_initiator),
        SERVER_TEST(a_refused_load_does_not_change_what_a_hosts_load_brings_back),
        SERVER_TEST(a_disc_is_turned_over_and_a_failed_load_leaves_it_in),
        SERVER_TEST(a_locked_disc_is_asked_for_or_taken_by_force),
        SERVER_TEST(writes_that_were_sent_before_the_host_knew_never_reach_the_new_medium),
        SERVER_TEST(under_changes_back_to_back_each_answered_write_is_on_one_of_the_discs),
        SERVER_TEST(the_trace_decodes_commands_and_follows_them),
        SERVER_TEST(a_follower_that_does_not_read_holds_up_nothing_and_is_told_what_it_missed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
