/* A cartridge as a file: recognising, locking, creating and closing it. */
#include "backing/database.h"

#include "base/bytes.h"
#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define SQLITE_HEADER_SIZE 100
#define USER_VERSION_OFFSET 60
#define APPLICATION_ID_OFFSET 68

static struct cartridge *allocate(const char *path, struct error *error)
{
    struct cartridge *cartridge = calloc(1, sizeof *cartridge);
    char *copy = strdup(path);
    if (!cartridge || !copy) {
        free(cartridge);
        free(copy);
        error_set(error, OUT_OF_MEMORY);
        return NULL;
    }
    cartridge->path = copy;
    cartridge->lock_fd = -1;
    return cartridge;
}

/* Looks before SQLite does, which could change a file that is not ours. */
static bool recognise(int fd, struct error *error)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return FAIL(error, "%s", strerror(errno));
    if (!S_ISREG(status.st_mode))
        return FAIL(error, "not a vdrive cartridge (it is not a regular file)");
    uint8_t header[SQLITE_HEADER_SIZE];
    ssize_t size = pread(fd, header, sizeof header, 0);
    if (size < 0)
        return FAIL(error, "%s", strerror(errno));
    if (size == 0)
        return FAIL(error, "not a vdrive cartridge (the file is empty)");
    if (size < SQLITE_HEADER_SIZE || memcmp(header, "SQLite format 3", 16) != 0)
        return FAIL(error, "not a vdrive cartridge");
    if (get_be32(header + APPLICATION_ID_OFFSET) != CARTRIDGE_APPLICATION_ID)
        return FAIL(error, "not a vdrive cartridge (it is another program's SQLite database)");
    uint32_t version = get_be32(header + USER_VERSION_OFFSET);
    if (version != CARTRIDGE_FORMAT_VERSION)
        return FAIL(error, "the cartridge has format version %u and this vdrive reads version %d",
                    version, CARTRIDGE_FORMAT_VERSION);
    return true;
}

static bool lock(const struct cartridge *cartridge, struct error *error)
{
    if (flock(cartridge->lock_fd, (cartridge->writable ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0)
        return true;
    if (errno != EWOULDBLOCK)
        return FAIL(error, "cannot lock the file: %s", strerror(errno));
    error_set(error, "the cartridge is in use by another drive or vdrive command");
    error->busy = true;
    return false;
}

/* A commit needs the journal beside the file, and so a folder that can be written. */
static bool can_write(const char *path)
{
    char real[PATH_MAX], folder[PATH_MAX];
    return realpath(path, real) && file_folder(real, folder) && eaccess(real, W_OK) == 0 &&
           eaccess(folder, W_OK) == 0;
}

struct cartridge *cartridge_open(const char *path, enum cartridge_access access,
                                 struct error *error)
{
    struct cartridge *cartridge = allocate(path, error);
    if (!cartridge)
        return NULL;
    cartridge->writable = access == CARTRIDGE_WRITE && can_write(path);
    cartridge->lock_fd =
        open(path, (cartridge->writable ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NONBLOCK);
    if (cartridge->lock_fd < 0)
        error_set(error, "%s", strerror(errno));
    else if (recognise(cartridge->lock_fd, error) && lock(cartridge, error) &&
             database_connect(cartridge, false, error))
        return cartridge;
    cartridge_close(cartridge);
    return NULL;
}

bool cartridge_is_writable(const struct cartridge *cartridge)
{
    return cartridge->writable;
}

static bool create_temporary(struct cartridge *cartridge, struct error *error)
{
    struct stat status;
    if (lstat(cartridge->path, &status) == 0)
        return FAIL(error, "the file already exists");
    cartridge->lock_fd = file_create_beside(cartridge->path, &cartridge->temporary_path, error);
    return cartridge->lock_fd >= 0;
}

struct cartridge *cartridge_create(const char *path, struct error *error)
{
    struct cartridge *cartridge = allocate(path, error);
    if (!cartridge)
        return NULL;
    cartridge->writable = true;
    if (create_temporary(cartridge, error) && lock(cartridge, error) &&
        database_connect(cartridge, true, error))
        return cartridge;
    cartridge_close(cartridge);
    return NULL;
}

bool cartridge_publish(struct cartridge *cartridge, struct error *error)
{
    if (!cartridge_commit(cartridge, error))
        return false;
    database_disconnect(cartridge);
    if (!file_rename_without_replacing(cartridge->temporary_path, cartridge->path))
        return FAIL(error, "cannot create the file: %s", strerror(errno));
    free(cartridge->temporary_path);
    cartridge->temporary_path = NULL;

    /* The journal of a deleted cartridge of this name would be played into the new one. */
    char journal[PATH_MAX];
    if (snprintf(journal, sizeof journal, "%s-journal", cartridge->path) < PATH_MAX)
        unlink(journal);
    return file_sync_folder(cartridge->path, error) && database_connect(cartridge, false, error);
}

void cartridge_close(struct cartridge *cartridge)
{
    if (!cartridge)
        return;
    database_disconnect(cartridge);
    if (cartridge->temporary_path)
        unlink(cartridge->temporary_path);
    if (cartridge->lock_fd >= 0)
        close(cartridge->lock_fd);
    free(cartridge->temporary_path);
    free(cartridge->path);
    free(cartridge);
}
