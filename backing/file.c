/* A cartridge as a file: opening, locking, creating, publishing and closing it. */
#include "backing/database.h"

#include "backing/header.h"
#include "base/files.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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
    enum lock_mode mode = cartridge->writable ? LOCK_EXCLUSIVE : LOCK_SHARED;
    return lock_explain(lock_whole_file(cartridge->lock_fd, mode),
                        "the cartridge is in use by another drive or vdrive command", error);
}

/* On a network SQLite takes no locks itself, so a reader takes them here; a writer does so in
 * snapshot_writer_open. Several readers may then play a journal back at once, which is safe because
 * they write the same bytes. */
static bool lock_for_sqlite(const struct cartridge *cartridge, struct error *error)
{
    return cartridge->writable || !cartridge->location.is_on_network ||
           lock_explain(lock_take(cartridge->lock_fd, LOCK_SHARED, SQLITE_LOCKS, 0),
                        "the cartridge is in use by another program", error);
}

/* SQLite opens the file again by its name, so check that the name still leads to
 * the locked file. */
static bool connect(struct cartridge *cartridge, struct error *error)
{
    if (!database_connect(cartridge, false, error) ||
        !location_check_unmoved(&cartridge->location, error))
        return false;
    if (cartridge->writable)
        location_note_writer(&cartridge->location);
    cartridge->has_noted_writer = cartridge->writable;
    return !cartridge->writable || database_recover(cartridge, error);
}

static bool open_existing(struct cartridge *cartridge, enum cartridge_access access,
                          struct error *error)
{
    struct location *location = &cartridge->location;
    if (!connection_recognise(cartridge->lock_fd, "cartridge", CARTRIDGE_APPLICATION_ID,
                              CARTRIDGE_NEWEST_VERSION, error) ||
        !location_open(location, cartridge->lock_fd, cartridge->path, error))
        return false;
    cartridge->stops_at_io_failure = access == CARTRIDGE_SNAPSHOT;
    cartridge->is_snapshot = access == CARTRIDGE_SNAPSHOT && snapshot_is_possible(location);
    if (cartridge->is_snapshot)
        return connect(cartridge, error);
    if (!lock(cartridge, error) || !lock_for_sqlite(cartridge, error))
        return false;
    location_refresh(location);
    return location_check_journal(location, error) && connect(cartridge, error);
}

/* A commit needs a journal beside the file, so the folder must be writable too. */
static bool can_write(const char *path)
{
    char real[PATH_MAX], folder[PATH_MAX];
    return realpath(path, real) && file_folder(real, folder) && eaccess(real, W_OK) == 0 &&
           eaccess(folder, W_OK) == 0;
}

static struct cartridge *open_as_it_is(const char *path, enum cartridge_access access,
                                       struct error *error)
{
    struct cartridge *cartridge = allocate(path, error);
    if (!cartridge)
        return NULL;
    cartridge->writable = access == CARTRIDGE_WRITE && can_write(path);
    cartridge->lock_fd = file_open(path, cartridge->writable ? O_RDWR : O_RDONLY);
    if (cartridge->lock_fd < 0)
        error_set(error, "%s", strerror(errno));
    else if (open_existing(cartridge, access, error))
        return cartridge;
    cartridge_close(cartridge);
    return NULL;
}

/* A crash may have left commits in the redo log, which only a writer can take in. */
static bool find_lone_log(struct cartridge *cartridge, bool *is_there, struct error *error)
{
    uint32_t user_version = 0;
    bool is_read = cartridge->writable || cartridge->is_snapshot ||
                   database_read_header(cartridge, &user_version, error);
    *is_there = header_series(user_version) != 0;
    return is_read;
}

static bool take_in_log(const char *path, struct error *error)
{
    if (!can_write(path)) {
        error_set(error, "a crash has left its last commits in its " REDO_SUFFIX
                         " file; it must be opened once by a user who can write it and its folder");
        error->is_io_failure = true; /* The cartridge itself may be sound. */
        return false;
    }
    struct cartridge *writer = open_as_it_is(path, CARTRIDGE_WRITE, error);
    bool is_done = writer && cartridge_checkpoint(writer, error);
    cartridge_close(writer);
    return is_done;
}

struct cartridge *cartridge_open(const char *path, enum cartridge_access access,
                                 struct error *error)
{
    for (;;) {
        bool has_lone_log = false;
        struct cartridge *cartridge = open_as_it_is(path, access, error);
        if (cartridge && find_lone_log(cartridge, &has_lone_log, error) && !has_lone_log)
            return cartridge;
        cartridge_close(cartridge);
        if (!has_lone_log || !take_in_log(path, error))
            return NULL;
    }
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

static struct cartridge *create(const char *path, enum cartridge_page_size page_size,
                                bool may_replace, struct error *error)
{
    struct cartridge *cartridge = allocate(path, error);
    if (!cartridge)
        return NULL;
    cartridge->writable = true;
    cartridge->may_replace = may_replace;
    cartridge->page_size = (int)page_size;
    if (create_temporary(cartridge, error) && lock(cartridge, error) &&
        location_open(&cartridge->location, cartridge->lock_fd, cartridge->temporary_path, error) &&
        database_connect(cartridge, true, error))
        return cartridge;
    cartridge_close(cartridge);
    return NULL;
}

struct cartridge *cartridge_create(const char *path, enum cartridge_page_size page_size,
                                   struct error *error)
{
    return create(path, page_size, false, error);
}

struct cartridge *cartridge_replace(const char *path, enum cartridge_page_size page_size,
                                    struct error *error)
{
    return create(path, page_size, true, error);
}

bool cartridge_publish(struct cartridge *cartridge, struct error *error)
{
    assert(cartridge->temporary_path);
    if (!cartridge_commit(cartridge, error))
        return false;
    database_disconnect(cartridge);
    if (!file_take_name(cartridge->temporary_path, cartridge->path, cartridge->may_replace, error))
        return false;
    free(cartridge->temporary_path);
    cartridge->temporary_path = NULL;

    location_close(&cartridge->location);
    return connection_remove_old_journal(cartridge->path, error) &&
           file_sync_folder(cartridge->path, error) &&
           location_open(&cartridge->location, cartridge->lock_fd, cartridge->path, error) &&
           connect(cartridge, error);
}

void cartridge_close(struct cartridge *cartridge)
{
    if (!cartridge)
        return;
    database_disconnect(cartridge);
    if (cartridge->has_noted_writer)
        location_clear_writer(&cartridge->location);
    location_close(&cartridge->location);
    if (cartridge->lock_fd >= 0)
        close(cartridge->lock_fd);
    if (cartridge->temporary_path)
        unlink(cartridge->temporary_path);
    free(cartridge->temporary_path);
    free(cartridge->path);
    free(cartridge);
}
