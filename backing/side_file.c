/* Opens, reads, writes and removes a file beside a cartridge, by SQLite's default VFS. */
#include "backing/side_file.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

/* SQLite's VFS takes less than 128 KiB in one write. */
#define LARGEST_WRITE ((size_t)65536)

static bool fail_with(const struct side_file *file, int code, int cause, struct error *error)
{
    error_set(error, "%s%s: %s%s%s", file->location->path, file->suffix, sqlite3_errstr(code),
              cause ? ": " : "", cause ? strerror(cause) : "");
    error->is_io_failure = true;
    return false;
}

static bool check(const struct side_file *file, int code, struct error *error)
{
    int cause = 0;
    if (code == SQLITE_OK)
        return true;
    file->handle->pMethods->xFileControl(file->handle, SQLITE_FCNTL_LAST_ERRNO, &cause);
    return fail_with(file, code, cause, error);
}

/* Gives the errno of a failure in `cause`. */
static bool open_with(struct side_file *file, int flags, int *cause, struct error *error)
{
    assert(!file->handle);
    sqlite3_vfs *vfs = sqlite3_vfs_find(NULL);
    file->path = sqlite3_mprintf("%s%s", file->location->path, file->suffix);
    file->handle = calloc(1, (size_t)vfs->szOsFile);
    int code = file->path && file->handle
                   ? vfs->xOpen(vfs, file->path, file->handle,
                                flags | SQLITE_OPEN_READWRITE | SQLITE_OPEN_WAL, NULL)
                   : SQLITE_NOMEM;
    *cause = code == SQLITE_OK || code == SQLITE_NOMEM ? 0 : errno;
    if (code == SQLITE_OK)
        return true;
    side_file_close(file);
    return fail_with(file, code, *cause, error);
}

bool side_file_create(struct side_file *file, struct error *error)
{
    int cause;
    side_file_remove(file);
    return open_with(file, SQLITE_OPEN_CREATE | SQLITE_OPEN_EXCLUSIVE, &cause, error);
}

bool side_file_open(struct side_file *file, bool *is_missing, struct error *error)
{
    int cause;
    bool is_open = open_with(file, 0, &cause, error);
    *is_missing = cause == ENOENT;
    return is_open;
}

void side_file_close(struct side_file *file)
{
    if (file->handle && file->handle->pMethods)
        file->handle->pMethods->xClose(file->handle);
    free(file->handle);
    sqlite3_free(file->path);
    file->handle = NULL;
    file->path = NULL;
}

void side_file_remove(struct side_file *file)
{
    char name[NAME_MAX + 16];
    side_file_close(file);
    snprintf(name, sizeof name, "%s%s", file->location->name, file->suffix);
    /* If another cartridge has taken this one's name, the file may be that cartridge's. */
    if (!location_is_replaced(file->location))
        unlinkat(file->location->folder_fd, name, 0);
}

bool side_file_size(struct side_file *file, int64_t *size, struct error *error)
{
    sqlite3_int64 found = 0;
    int code = file->handle->pMethods->xFileSize(file->handle, &found);
    *size = found;
    return check(file, code, error);
}

bool side_file_read(struct side_file *file, void *bytes, size_t size, int64_t offset,
                    struct error *error)
{
    int code = file->handle->pMethods->xRead(file->handle, bytes, (int)size, offset);
    return code == SQLITE_IOERR_SHORT_READ || check(file, code, error);
}

bool side_file_write(struct side_file *file, const void *bytes, size_t size, int64_t offset,
                     struct error *error)
{
    int code = SQLITE_OK;
    for (size_t done = 0; code == SQLITE_OK && done < size; done += LARGEST_WRITE)
        code = file->handle->pMethods->xWrite(file->handle, (const char *)bytes + done,
                                              (int)MIN(size - done, LARGEST_WRITE),
                                              offset + (int64_t)done);
    return check(file, code, error);
}

bool side_file_sync(struct side_file *file, struct error *error)
{
    return check(
        file,
        file->handle->pMethods->xSync(file->handle, SQLITE_SYNC_NORMAL | SQLITE_SYNC_DATAONLY),
        error);
}
