/* Lets long work say how far it is, and be stopped. */
#pragma once

#include "base/error.h"

#include <stdint.h>

struct progress {
    /* False, with the cause, to stop the work. */
    bool (*report)(struct progress *progress, uint64_t done, uint64_t total, struct error *error);
    /* Tells, in one line, of something that could not be carried over. */
    void (*note)(struct progress *progress, const char *text);
};

/* The progress may be null. */
static inline bool progress_report(struct progress *progress, uint64_t done, uint64_t total,
                                   struct error *error)
{
    return !progress || progress->report(progress, done, total, error);
}

void progress_note(struct progress *progress, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
