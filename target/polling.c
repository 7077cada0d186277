/* Decides how long a thread polls, and how long it then goes without. */
#include "target/polling.h"

#include "base/clock.h"

#include <sched.h>
#include <sys/param.h>

#define SHORTEST_REST_NS 250000U
#define LONGEST_REST_NS NANOSECONDS
/* A yield that takes this long has given another program a whole time slice. A sleeping thread
 * would have got the processor back at once when work came, so the rest is many times the loss. */
#define SLOW_YIELD_NS 1000000U
#define REST_PER_SLOW_YIELD 50U

void polling_start(struct polling *polling, unsigned microseconds)
{
    uint64_t now = monotonic_ns();
    polling->until = now >= polling->not_before ? now + UINT64_C(1000) * microseconds : 0;
}

void polling_succeed(struct polling *polling)
{
    if (polling_is_on(polling))
        polling->rest /= 2;
    polling->until = 0;
}

void polling_pause(struct polling *polling)
{
    uint64_t before = monotonic_ns();
    sched_yield();
    uint64_t now = monotonic_ns();
    if (now < polling->until)
        return;
    uint64_t rest = now - before >= SLOW_YIELD_NS ? (now - before) * REST_PER_SLOW_YIELD : 0;
    polling->until = 0;
    polling->not_before = now + MIN(MAX(rest, polling->rest), LONGEST_REST_NS);
    polling->rest = MIN(2 * polling->rest + SHORTEST_REST_NS, LONGEST_REST_NS);
}
