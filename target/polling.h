/*
 * Lets a thread look for work for a moment before it sleeps. Waking a sleeping thread can take
 * longer than a small command does, above all in a virtual machine, and it costs processor time
 * too.
 *
 * Polling is left off for longer and longer while it does not pay: when no work comes in time, or
 * when other programs want the processor. A zeroed struct is ready, and belongs to one thread.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct polling {
    uint64_t until;      /* When the present poll ends, by monotonic_ns. 0 if there is none. */
    uint64_t not_before; /* No poll starts before this time. */
    uint64_t rest;       /* The nanoseconds without polls that follow the next failed one. */
};

/* Call this when more work is likely to come soon. It starts a poll, unless polls are left off. */
void polling_start(struct polling *polling, unsigned microseconds);
/* Call this when work has come. It ends any poll, as a success. */
void polling_succeed(struct polling *polling);

static inline bool polling_is_on(const struct polling *polling)
{
    return polling->until != 0;
}

/* Call this between two looks for work. It lets other threads run, and may end the poll. */
void polling_pause(struct polling *polling);
