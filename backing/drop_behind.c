/* Tells the system which of a cartridge's cached pages will not be needed again soon. */
#include "backing/drop_behind.h"

#include "base/bytes.h"

#include <fcntl.h>
#include <sys/param.h>

/* The start of the file stays cached, so a small cartridge is always read from memory. */
#define KEPT_BYTES ((int64_t)64 * MIB)
#define BYTES_PER_DROP ((int64_t)8 * MIB)

void drop_behind_written(const struct drop_behind *drop)
{
    if (drop->is_on)
        posix_fadvise(drop->fd, KEPT_BYTES, 0, POSIX_FADV_DONTNEED);
}

/* A stream lies in the file mostly in order, but now and then SQLite reads a page of its tree from
 * elsewhere. So each drop reaches back far enough to make up for one that has missed. */
void drop_behind_read(struct drop_behind *drop, int64_t offset, size_t size)
{
    drop->bytes_read += size;
    if (!drop->is_on || drop->bytes_read < BYTES_PER_DROP)
        return;
    drop->bytes_read = 0;
    int64_t from = MAX(offset - 3 * BYTES_PER_DROP, KEPT_BYTES);
    if (from < offset)
        posix_fadvise(drop->fd, from, offset - from, POSIX_FADV_DONTNEED);
}
