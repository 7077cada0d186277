/* Syncs a cartridge's file ahead of the commit. */
#include "backing/early_sync.h"

#include "base/bytes.h"

#include <errno.h>
#include <unistd.h>

#define BYTES_PER_SYNC ((size_t)16 * MIB)

static void sync_file(void *context)
{
    struct early_sync *sync = context;
    if (fdatasync(sync->fd) != 0)
        sync->failure = errno;
    else
        drop_behind_written(sync->drop_behind);
}

void early_sync_count(struct early_sync *sync, int fd, size_t bytes)
{
    sync->unsynced_bytes += bytes;
    if (sync->unsynced_bytes < BYTES_PER_SYNC || !worker_is_idle(&sync->worker))
        return;
    sync->unsynced_bytes = 0;
    sync->fd = fd;
    worker_begin(&sync->worker, sync_file, sync);
}

int early_sync_wait(struct early_sync *sync)
{
    worker_wait(&sync->worker);
    return sync->failure;
}

void early_sync_clear_failure(struct early_sync *sync)
{
    worker_wait(&sync->worker);
    sync->failure = 0;
}

void early_sync_stop(struct early_sync *sync)
{
    worker_stop(&sync->worker);
    sync->failure = 0;
}
