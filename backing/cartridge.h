/*
 * A cartridge file. It holds named properties, extents of recorded units, and an ordered index. A
 * unit is what a format records at one address, such as a sector; this folder does not look inside.
 *
 * The caller owns a cartridge until cartridge_close, and uses it on one thread at a time. A file
 * has one writer or any number of readers, and besides them any number of snapshots. Changes gather
 * in one transaction until cartridge_commit.
 *
 * A failure that may have lost changes is sticky: every later change, read and commit fails with
 * the same cause, until cartridge_rollback. That applies to any failed change or commit, and to any
 * failure of the file while there are uncommitted changes. A snapshot likewise stays failed after
 * an I/O error.
 */
#pragma once

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

#define CARTRIDGE_APPLICATION_ID 0x56445256 /* "VDRV" */

/* A file has the lowest format version that can describe it, so that an earlier release opens the
 * cartridges that it understands, and refuses the others. */
enum cartridge_version {
    CARTRIDGE_VERSION_1 = 1,
    CARTRIDGE_VERSION_2 = 2, /* A tape may be write-once, or have compressed blocks. */
    /* What version 1 holds, on CARTRIDGE_MEDIUM_PAGES. Earlier releases would give such pages wrong
     * checks. */
    CARTRIDGE_VERSION_3 = 3,
    CARTRIDGE_NEWEST_VERSION = CARTRIDGE_VERSION_3,
};

struct cartridge;

enum cartridge_access {
    CARTRIDGE_READ,
    CARTRIDGE_WRITE,
    CARTRIDGE_SNAPSHOT, /* Reads one commit, even while a writer goes on changing the file. */
};
enum lookup { LOOKUP_FAILED, LOOKUP_NONE, LOOKUP_FOUND };

/* Returns null on failure. With CARTRIDGE_WRITE, a file that cannot be written, or whose folder
 * cannot be, is opened for reading; cartridge_is_writable tells which. */
struct cartridge *cartridge_open(const char *path, enum cartridge_access access,
                                 struct error *error);
bool cartridge_is_writable(const struct cartridge *cartridge);

enum cartridge_page_size {
    CARTRIDGE_LARGE_PAGES = 65536,  /* Fastest for streams. */
    CARTRIDGE_MEDIUM_PAGES = 16384, /* For units of tens of KiB that are written one by one. */
    CARTRIDGE_SMALL_PAGES = 4096,   /* For units of about a KiB that are rewritten in place. */
};

/* Creates a file under a temporary name, and fails if `path` exists. The file is removed at
 * cartridge_close unless it has been published. */
struct cartridge *cartridge_create(const char *path, enum cartridge_page_size page_size,
                                   struct error *error);
/* Like cartridge_create, but publishing replaces any file at `path` that is not in use. */
struct cartridge *cartridge_replace(const char *path, enum cartridge_page_size page_size,
                                    struct error *error);
/* Commits a new file and gives it its real name. After a failure the cartridge may
 * only be closed. */
bool cartridge_publish(struct cartridge *cartridge, struct error *error);

/* Drops the uncommitted changes. `cartridge` may be null. */
void cartridge_close(struct cartridge *cartridge);

/* Returns once the changes would survive a power loss. */
bool cartridge_commit(struct cartridge *cartridge, struct error *error);
/* Drops the uncommitted changes. This ends a sticky failure, unless the file cannot be brought back
 * to its last commit. */
void cartridge_rollback(struct cartridge *cartridge);
/* Returns false, with the cause, during a sticky failure. A caller that has gone on past errors
 * uses this to learn whether the file itself has failed. */
bool cartridge_check_failure(struct cartridge *cartridge, struct error *error);

/* Lets small commits that follow each other quickly go to a redo log beside the file, which is
 * faster. New snapshots then wait for a checkpoint, which moves those commits into the file. So the
 * caller must call cartridge_checkpoint when cartridge_ms_until_checkpoint says. A log
 * that is no longer allowed ends at the next checkpoint. */
void cartridge_allow_redo_log(struct cartridge *cartridge, bool is_allowed);
/* Returns -1 if no checkpoint is planned. The answer changes with each commit and rollback. */
int cartridge_ms_until_checkpoint(const struct cartridge *cartridge);
/* Does nothing while there are uncommitted changes. A failure loses nothing. */
bool cartridge_checkpoint(struct cartridge *cartridge, struct error *error);

/* Commits, and then gives a bounded amount of unused space back to the file system. Sets `more` if
 * another call would give back more. A failure after the commit loses nothing, and
 * is not sticky. */
bool cartridge_reclaim(struct cartridge *cartridge, bool *more, struct error *error);

/* Reports progress in bytes. Returning false, with `error` set, stops the work. */
typedef bool cartridge_report(void *context, uint64_t done, uint64_t total, struct error *error);
/* The page size for a copy: the `usual` one for its medium, unless that would raise the version. */
enum cartridge_page_size cartridge_page_size_of_copy(const struct cartridge *from,
                                                     enum cartridge_page_size usual);
/* Copies all of `from` into `to`, which must be newly created. The caller then publishes `to`. */
bool cartridge_copy(struct cartridge *from, struct cartridge *to, cartridge_report *report,
                    void *context, struct error *error);

/* A new file has version 1, or 3 if it has medium pages. */
bool cartridge_get_version(struct cartridge *cartridge, enum cartridge_version *version,
                           struct error *error);
/* Raises the file's version to `version` if it is lower. That is a change like any other. */
bool cartridge_require_version(struct cartridge *cartridge, enum cartridge_version version,
                               struct error *error);

/* Whether the file has page checks, so that damage to its structure is sure to be noticed. */
bool cartridge_has_page_checks(const struct cartridge *cartridge);
/* Has SQLite check the structure of the whole file. The recorded units are not checked. */
bool cartridge_check(struct cartridge *cartridge, struct error *error);

/* Properties. Getting a property that is missing is an error. */
bool cartridge_get_text(struct cartridge *cartridge, const char *name, char *text, size_t size,
                        struct error *error);
bool cartridge_get_number(struct cartridge *cartridge, const char *name, int64_t *number,
                          struct error *error);
/* Like cartridge_get_number, but succeeds and leaves `number` alone if the property is missing. */
bool cartridge_find_number(struct cartridge *cartridge, const char *name, int64_t *number,
                           struct error *error);
/* `size` gives the room in `bytes`, and gets the value's size: 0 if the property is missing. */
bool cartridge_find_bytes(struct cartridge *cartridge, const char *name, void *bytes, size_t *size,
                          struct error *error);
bool cartridge_set_bytes(struct cartridge *cartridge, const char *name, const void *bytes,
                         size_t size, struct error *error);
bool cartridge_set_text(struct cartridge *cartridge, const char *name, const char *text,
                        struct error *error);
bool cartridge_set_number(struct cartridge *cartridge, const char *name, int64_t number,
                          struct error *error);

/* An extent is a run of units at consecutive addresses. Extents never overlap, and an address in
 * none of them is blank. In the functions below, a range includes `from` and excludes `to`. */
struct extent {
    int64_t address;
    int64_t units;
    bool described; /* The bytes describe the units instead of holding them. */
    size_t size;
};

/* The size in bytes for a stream's extents: a little over a whole number of SQLite's pages. To
 * reach a unit, SQLite follows the extent's pages from the first, so an extent should
 * not have hundreds. */
#define CARTRIDGE_LARGEST_EXTENT ((size_t)1060000)
/* For a medium that is read and written only in streams: keeps all but the start of the file out of
 * the system's page cache. Call this before the first change. */
void cartridge_drop_behind(struct cartridge *cartridge);
/* The extent size that suits this file's page size. It is at most CARTRIDGE_LARGEST_EXTENT. */
size_t cartridge_best_extent(const struct cartridge *cartridge);

bool cartridge_put_extent(struct cartridge *cartridge, const struct extent *extent,
                          const void *bytes, struct error *error);
/* Like cartridge_put_extent, but faster for one of many small extents that come in no order. */
bool cartridge_put_scattered_extent(struct cartridge *cartridge, const struct extent *extent,
                                    const void *bytes, struct error *error);
/* Like cartridge_put_extent, but returns at once and stores the extent on another thread. The
 * caller must keep the bytes until its next call on the cartridge has returned. A failure to store
 * them is sticky, so that call reports it. */
bool cartridge_put_extent_behind(struct cartridge *cartridge, const struct extent *extent,
                                 const void *bytes, struct error *error);
/* Finds the last extent that starts at or before the address. It may also end
 * before the address. */
enum lookup cartridge_find_extent(struct cartridge *cartridge, int64_t address,
                                  struct extent *extent, struct error *error);
/* Finds the first extent that starts after the address. */
enum lookup cartridge_next_extent(struct cartridge *cartridge, int64_t address,
                                  struct extent *extent, struct error *error);
/* Overwrites `size` of a stored extent's bytes in place, from `offset` on. */
bool cartridge_rewrite_extent(struct cartridge *cartridge, const struct extent *extent,
                              size_t offset, const void *bytes, size_t size, struct error *error);
bool cartridge_read_extent(struct cartridge *cartridge, const struct extent *extent, size_t offset,
                           void *bytes, size_t size, struct error *error);
/* Makes the range blank. An extent that lies partly outside the range keeps its units there. */
bool cartridge_cut_extents(struct cartridge *cartridge, int64_t from, int64_t to,
                           struct error *error);

/* The index maps keys to entries, and the format gives both their meaning. */
bool cartridge_put_index(struct cartridge *cartridge, int64_t key, const void *entry, size_t size,
                         struct error *error);
/* Finds the entry with the greatest key in the range. `size` gives the room in `entry`, and gets
 * the entry's size. An entry that is empty or does not fit is an error. */
enum lookup cartridge_find_index(struct cartridge *cartridge, int64_t from, int64_t to, void *entry,
                                 size_t *size, struct error *error);
/* Deletes the entries whose keys are in the range. */
bool cartridge_cut_index(struct cartridge *cartridge, int64_t from, int64_t to,
                         struct error *error);
