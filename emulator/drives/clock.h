/*
 * A drive's modelled time, in seconds. The mechanism works through what it has been given, and a
 * command's answer waits for it.
 *
 * With a speed, the model runs that many times as fast as the wall clock, and so sees how slow the
 * host is. Without one nothing is delayed, and each command comes just as the last is answered.
 */
#pragma once

#include "base/error.h"
#include "config/behaviour.h"

/* As a default: the drive has no use for the constant. */
#define TIMING_UNUSED (-1)
/* For a drive that turns no disc. */
#define DISC_TIMING_UNUSED                                                                         \
    [TIMING_SPIN_UP] = TIMING_UNUSED, [TIMING_SEEK_TRACK] = TIMING_UNUSED,                         \
    [TIMING_SEEK_FULL] = TIMING_UNUSED, [TIMING_SEEK_EXPONENT] = TIMING_UNUSED,                    \
    [TIMING_LAYER_JUMP] = TIMING_UNUSED, [TIMING_ERASE_PASSES] = TIMING_UNUSED,                    \
    [TIMING_VERIFY_PASSES] = TIMING_UNUSED, [TIMING_QUICK_FORMAT] = TIMING_UNUSED

struct drive_clock {
    double speed;
    double constants[TIMING_CONSTANTS];
    uint64_t wall_at_anchor;
    double anchor;
    double now, answer_at; /* Of the present command. */
    double busy_until;
    double total; /* All the work that the mechanism has been given. */
};

/* Whether the kind of drive has a use for each constant that is given. */
bool clock_check(const char *kind, const double defaults[TIMING_CONSTANTS],
                 const struct config_timing *timing, struct error *error);
/* A default of 0 is one that the drive works out itself. */
void clock_configure(struct drive_clock *clock, const double defaults[TIMING_CONSTANTS],
                     const struct config_timing *timing);

/* A command, or an operator, has come. */
void clock_begin(struct drive_clock *clock);

/* Adds work, which may have started up to `lead` before it was asked for. */
void clock_work(struct drive_clock *clock, double seconds, double lead);

/* The answer waits until no more than `slack` of work is left. */
void clock_wait(struct drive_clock *clock, double slack);

/* A modelled time as one of monotonic_ns, or 0 if there is nothing to wait for. */
uint64_t clock_wall_time(const struct drive_clock *clock, double time);
