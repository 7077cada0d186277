/* Polling goes on while it pays, and costs little while it does not. The clock here is a model. */
#include "support/support.h"
#include "target/polling.h"

#include <sched.h>
#include <time.h>

enum { POLL_US = 200, COMMANDS = 10000 };
static uint64_t now_us = 1, yield_us;

/* These two replace the C library's functions. Time passes only in a yield or a modelled sleep. */
int clock_gettime(clockid_t clock, /* NOLINT(readability-inconsistent-declaration-parameter-name) */
                  struct timespec *time)
{
    (void)clock;
    *time = (struct timespec){(time_t)(now_us / 1000000), (long)(now_us % 1000000 * 1000)};
    return 0;
}

int sched_yield(void)
{
    now_us += yield_us;
    return 0;
}

struct outcome {
    uint64_t polled_us, caught;
};

/* Serves a host that sends each command `gap_us` after the answer to the one before. */
static struct outcome serve(struct polling *polling, uint64_t gap_us)
{
    struct outcome outcome = {0};
    for (int i = 0; i < COMMANDS; i++) {
        uint64_t start = now_us, arrival = now_us + gap_us;
        polling_start(polling, POLL_US);
        while (polling_is_on(polling) && now_us < arrival)
            polling_pause(polling);
        outcome.polled_us += now_us - start;
        outcome.caught += polling_is_on(polling);
        now_us = now_us < arrival ? arrival : now_us;
        polling_succeed(polling);
    }
    return outcome;
}

TEST(every_command_of_a_quick_host_is_caught)
{
    yield_us = 1;
    assert_int_equal(serve(&(struct polling){0}, 50).caught, COMMANDS);
}

TEST(a_slow_host_costs_under_a_thousandth_of_the_time_and_polling_returns_when_it_speeds_up)
{
    struct polling polling = {0};
    yield_us = 1;
    assert_in_range(serve(&polling, 2000).polled_us, 1, COMMANDS * 2000 / 1000);
    now_us += 1000000;
    assert_int_equal(serve(&polling, 50).caught, COMMANDS);
}

TEST(yields_to_a_busy_program_take_under_a_twentieth_of_the_time)
{
    yield_us = 3000;
    assert_in_range(serve(&(struct polling){0}, 100).polled_us, 1, COMMANDS * 100 / 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_command_of_a_quick_host_is_caught),
        cmocka_unit_test(
            a_slow_host_costs_under_a_thousandth_of_the_time_and_polling_returns_when_it_speeds_up),
        cmocka_unit_test(yields_to_a_busy_program_take_under_a_twentieth_of_the_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
