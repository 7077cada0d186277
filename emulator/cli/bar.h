/* A progress bar on standard error, if that is a terminal. */
#pragma once

#include "media/progress.h"

struct bar {
    struct progress progress; /* First. It stops the work after an interrupt. */
    const char *verb;
    unsigned percent_shown;
};

struct bar bar_for(const char *verb);
void bar_show(struct bar *bar, uint64_t done, uint64_t total);
void bar_end(struct bar *bar);

/* Makes Ctrl-C and its like stop the work at its next report, so that it can clear up. */
void bar_catch_interrupts(void);
