/*
 * Private to backing/: syncs a cartridge's file on a thread of its own while a stream is written.
 * That keeps the disk busy, so the commit has little left to wait for.
 *
 * The cartridge owns the struct, which starts zeroed but for `drop_behind`. Only the thread that
 * has the cartridge's connection may call these functions.
 */
#pragma once

#include "backing/drop_behind.h"
#include "backing/worker.h"

#include <stdatomic.h>
#include <stddef.h>

struct early_sync {
    struct worker worker;
    int fd;                                /* The file that the worker syncs. Not owned. */
    const struct drop_behind *drop_behind; /* Is told of each sync. Not owned. */
    size_t unsynced_bytes;
    /* The errno of a failed sync, or 0. It must be kept, because not every file system reports a
     * lost write a second time, to the commit's own sync. */
    atomic_int failure;
};

/* Counts bytes that are about to be written to `fd`, and starts a sync once there are enough. */
void early_sync_count(struct early_sync *sync, int fd, size_t bytes);
/* Waits for any running sync, and returns `failure`. */
int early_sync_wait(struct early_sync *sync);
/* For a rollback: waits for any running sync, and clears `failure`. */
void early_sync_clear_failure(struct early_sync *sync);
/* Ends the thread, and clears `failure`. */
void early_sync_stop(struct early_sync *sync);
