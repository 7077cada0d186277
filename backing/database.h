/* Private to backing/: the connection and its prepared statements. */
#pragma once

#include "backing/cartridge.h"
#include "backing/connection.h"
#include "backing/helper.h"

enum statement {
    GET_PROPERTY,
    FIND_EXTENT,
    NEXT_EXTENT,
    FIND_INDEX,
    QUERY_COUNT, /* A reader has no use for the rest. */
    SET_PROPERTY = QUERY_COUNT,
    PUT_EXTENT,
    SPLIT_EXTENT,
    SHORTEN_EXTENT,
    DELETE_EXTENTS,
    PUT_INDEX,
    DELETE_INDEX,
    STATEMENT_COUNT
};

struct cartridge {
    char *path;
    char *temporary_path; /* Set until a new file is published. */
    enum cartridge_grain grain;
    int lock_fd;
    bool writable, is_snapshot, may_replace;
    struct sharing *sharing; /* Of a writer, or of a snapshot. */
    struct pages *pages;
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENT_COUNT];
    /* Kept open between reads: it remembers where the extent's pages are. */
    sqlite3_blob *blob;
    int64_t blob_address;
    bool blob_is_writable;
    bool has_large_cache;

    /* Stores one extent while the caller encodes the next. Meanwhile the connection is its own. */
    struct helper storer;
    struct extent storing;
    const void *storing_bytes;
    bool store_has_failed; /* Until a rollback. */
    struct error store_error;

    /* Keeps the disk busy during a stream, so that a commit has little left to wait for. */
    struct helper syncer;
    size_t unsynced_bytes;
};

bool database_connect(struct cartridge *cartridge, bool is_new, struct error *error);
void database_disconnect(struct cartridge *cartridge);
bool database_size_cache(struct cartridge *cartridge, bool is_large, struct error *error);

/* Names SQLite's last error, and the system's behind it. Always false. */
bool database_fail(struct cartridge *cartridge, struct error *error);

/* Runs a pragma or query that answers with one number. */
bool database_ask(struct cartridge *cartridge, const char *sql, int64_t *number,
                  struct error *error);

/* Opens the transaction, unless it is open. */
bool database_begin(struct cartridge *cartridge, struct error *error);

/* Runs a bound statement that changes the file, inside the open transaction or a new one. */
bool database_change(struct cartridge *cartridge, sqlite3_stmt *statement, struct error *error);

/* Steps a bound query once. The caller resets it after reading the row. */
enum lookup database_query(struct cartridge *cartridge, sqlite3_stmt *statement,
                           struct error *error);

void database_close_blob(struct cartridge *cartridge);

/* Takes the connection back from the storer, as every public function must. False if it failed. */
bool database_claim(struct cartridge *cartridge, struct error *error);

/* pages.c. Before SQLite has read the file; and pages_detach after it has closed it. */
bool pages_attach(struct cartridge *cartridge, bool is_new, struct error *error);
void pages_detach(struct cartridge *cartridge);
/* The page that has failed its check since the last call, or 0. */
uint32_t pages_take_damaged(struct cartridge *cartridge);
/* Known once the file has been read or written. The pages are the storer's while it works. */
enum cartridge_grain pages_grain(const struct cartridge *cartridge);

/* sharing.c. Not while a crash has left a journal, which only a locking reader can play back. */
bool sharing_is_possible(const struct cartridge *cartridge);
bool sharing_attach(struct cartridge *cartridge, struct error *error);
void sharing_detach(struct cartridge *cartridge);
/* The writer calls this before it changes [from, to) of the file. */
bool sharing_preserve(struct sharing *sharing, int64_t from, int64_t to);
/* The file is whole again, after a commit or a rollback. */
void sharing_settle(struct cartridge *cartridge);
/* Turns a read of the file, and its result, into a read of the snapshot. */
int sharing_restore(struct sharing *sharing, int result, void *bytes, int size, int64_t offset);
int64_t sharing_size(const struct sharing *sharing);
