/*
 * Private to backing/: the layer between SQLite and a cartridge's file. It takes over the file's
 * I/O methods, to add the page checks, the snapshots and the batching of small pages.
 *
 * The cartridge owns its `struct pages`. Only the thread that has the cartridge's connection may
 * call these functions.
 */
#pragma once

#include "backing/early_sync.h"
#include "backing/snapshot_reader.h"
#include "backing/snapshot_writer.h"

#include <sqlite3.h>

struct pages;

/* The caller owns what these fields point to, and keeps it until SQLite has closed the file. */
struct pages_context {
    const char *path;                        /* For the log. */
    struct snapshot_writer *snapshot_writer; /* Set exactly if the file is open for writing. */
    struct snapshot_reader *snapshot_reader; /* Set exactly if the file is read as a snapshot. */
    struct early_sync *early_sync;
    struct drop_behind *drop_behind;
};

/* Call this before SQLite has read the file. A new file gets page checks. Returns null if memory
 * runs out. */
struct pages *pages_attach(sqlite3 *db, const struct pages_context *context, bool is_new);
/* Call this after SQLite has closed the file. `pages` may be null. */
void pages_free(struct pages *pages);

/* Returns the number of a page that has failed its check since the last call, or 0. */
uint32_t pages_take_damaged(struct pages *pages);
/* Returns whether reading a page has failed since the last call. */
bool pages_take_read_failure(struct pages *pages);

/* The size of a page in bytes. This is known once the file has been read or written. */
int pages_size(const struct pages *pages);
bool pages_have_checks(const struct pages *pages);
