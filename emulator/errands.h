/* Work that the network loop has done on drives' threads, without waiting for it. */
#pragma once

#include "emulator/bay.h"
#include "emulator/output.h"

#include <uv.h>

struct errands;

/* What one drive has made of an errand. */
struct errand_part {
    struct scsi_job job; /* First, so that its pointer is ours. */
    struct errand *errand;
    struct bay *bay;
    struct output output;
    struct error error;
    bool is_done;
};

struct errand {
    /* On each drive's thread, with the drive's clock begun. */
    bool (*run)(struct errand *errand, struct bay *bay, struct report *report, struct error *error);
    /* Back on the loop, when all have run. The parts are freed after it. */
    void (*finish)(struct errand *errand, struct errand_part *parts, size_t count);

    /* The rest is ours. */
    struct errands *errands;
    struct errand_part *parts;
    size_t count, unfinished;
    STAILQ_ENTRY(errand) link;
};

/* Null if memory runs out. */
struct errands *errands_create(uv_loop_t *loop);

/* To so many bays from the first on. False if memory runs out. */
bool errands_send(struct errands *errands, struct errand *errand, struct bay *first, size_t count);

/* It frees itself, and leaves the loop, when the last errand is back. */
void errands_stop(struct errands *errands);
