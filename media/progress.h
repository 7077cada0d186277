/* Lets long work say how far it is, and be stopped. */
#pragma once

#include "base/error.h"

#include <stdint.h>

struct progress {
    /* False, with the cause, to stop the work. */
    bool (*report)(struct progress *progress, uint64_t done, uint64_t total, struct error *error);
};

/* The progress may be null. */
static inline bool progress_report(struct progress *progress, uint64_t done, uint64_t total,
                                   struct error *error)
{
    return !progress || progress->report(progress, done, total, error);
}
