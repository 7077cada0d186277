/* Initiators that take too much, stall or vanish. */
#include "iscsi/disc.h"
#include "iscsi/wire.h"

#include <unistd.h>

static struct wire wire;

TEST(the_257th_connection_is_refused_and_idle_logins_are_closed)
{
    int idle[255];
    start_lab(MO("", ""));
    for (size_t i = 0; i < COUNT_OF(idle); i++) {
        wire_connect(&wire);
        idle[i] = wire.fd;
    }
    wire_connect(&wire);
    assert_false(wire_receive(&wire));
    assert_contains(server_log(), "there are too many connections");
    write_at(0, 1, 1);
    assert_good();
    for (size_t i = 0; i < COUNT_OF(idle); i++) {
        wire_close(&wire);
        wire.fd = idle[i];
        assert_false(wire_receive(&wire));
    }
    wire_close(&wire);
    assert_contains(server_log(), "the login took too long");
    attach(1);
    assert_holds(0, 1, 1);
}

TEST(a_host_that_stops_reading_or_sending_holds_up_no_other)
{
    start_lab(REWRITABLE("", ""));
    wire_open(&wire, "");
    for (int i = 0; i < 40; i++)
        wire_send(&wire, wire_command(&wire, 0xC0, CDB(0x28, 0, BE32(0), 0, BE16(8192)), 8 * MIB),
                  NULL, 0);
    wire_send(&wire, wire_command(&wire, 0xA0, CDB(0x2A, 0, BE32(0), 0, BE16(8)), 8 * KIB), NULL,
              0);
    write_at(0, 8, 1);
    assert_good();
    assert_holds(0, 8, 1);
    wire_close(&wire);
}

TEST(a_host_that_vanishes_leaves_no_lock_or_reservation)
{
    start_lab(MO("", ""));
    wire_open(&wire, "");
    wire_send(&wire, wire_command(&wire, 0x80, CDB(0x1E, 0, 0, 0, 1), 0), NULL, 0);
    assert_receives(&wire, 0x21);
    wire_send(&wire, wire_command(&wire, 0x80, CDB(0x16), 0), NULL, 0);
    assert_receives(&wire, 0x21);
    read_at(0, 1);
    assert_int_equal(answer.status, SCSI_STATUS_RESERVATION_CONFLICT);
    wire_close(&wire);
    for (int tries = 0; tries < 3000 && answer.status == SCSI_STATUS_RESERVATION_CONFLICT;
         tries++) {
        usleep(10000);
        read_at(0, 1);
    }
    command(CDB(0x1B, 0, 0, 0, 2));
    assert_good();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LAB_TEST(the_257th_connection_is_refused_and_idle_logins_are_closed),
        LAB_TEST(a_host_that_stops_reading_or_sending_holds_up_no_other),
        LAB_TEST(a_host_that_vanishes_leaves_no_lock_or_reservation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
