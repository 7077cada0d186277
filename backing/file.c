/* A cartridge as a file: recognising, locking, creating and closing it. */
#include "backing/database.h"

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
    else if (connection_recognise(cartridge->lock_fd, "cartridge", CARTRIDGE_APPLICATION_ID,
                                  CARTRIDGE_FORMAT_VERSION, error) &&
             ((cartridge->is_snapshot =
                   access == CARTRIDGE_SNAPSHOT && sharing_is_possible(cartridge)) ||
              lock(cartridge, error)) &&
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
    if (!cartridge->may_replace && lstat(cartridge->path, &status) == 0)
        return FAIL(error, "the file already exists");
    if (!file_may_be_replaced(cartridge->path, error))
        return false;
    cartridge->lock_fd = file_create_beside(cartridge->path, &cartridge->temporary_path, error);
    return cartridge->lock_fd >= 0;
}

static struct cartridge *create(const char *path, enum cartridge_grain grain, bool may_replace,
                                struct error *error)
{
    struct cartridge *cartridge = allocate(path, error);
    if (!cartridge)
        return NULL;
    cartridge->writable = true;
    cartridge->may_replace = may_replace;
    cartridge->grain = grain;
    if (create_temporary(cartridge, error) && lock(cartridge, error) &&
        database_connect(cartridge, true, error))
        return cartridge;
    cartridge_close(cartridge);
    return NULL;
}

struct cartridge *cartridge_create(const char *path, enum cartridge_grain grain,
                                   struct error *error)
{
    return create(path, grain, false, error);
}

struct cartridge *cartridge_replace(const char *path, enum cartridge_grain grain,
                                    struct error *error)
{
    return create(path, grain, true, error);
}

bool cartridge_publish(struct cartridge *cartridge, struct error *error)
{
    if (!cartridge_commit(cartridge, error))
        return false;
    database_disconnect(cartridge);
    if (!file_take_name(cartridge->temporary_path, cartridge->path, cartridge->may_replace, error))
        return false;
    free(cartridge->temporary_path);
    cartridge->temporary_path = NULL;

    connection_remove_journal(cartridge->path);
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
