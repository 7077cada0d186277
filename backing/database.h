/*
 * Private to backing/: the state of an open cartridge, and the functions that run SQL on it.
 *
 * The cartridge owns all that its struct points to. Its SQLite connection is used by one thread at
 * a time: the caller's, or the storer's from cartridge_put_extent_behind until database_claim.
 *
 * The folder's files, from the lowest up. Each calls only files in the rows before its own.
 *
 *     worker, location, drop_behind                        threads, names, the system's cache
 *     header, change, page_layout                          formats
 *     connection, batches, side_file                       SQLite's basics
 *     early_sync, page_checks, snapshot_log, redo_log, inventory
 *     snapshot_writer, snapshot_reader                     the two sides of snapshots
 *     pages                                                SQLite's way to the file
 *     database                                             statements and failures
 *     apply                                                changes to the tables
 *     checkpoint                                           checkpoints, rollbacks and recovery
 *     transaction                                          commits, and when they are logged
 *     setup                                                schema, settings, connecting
 *     file, tables, rows, copy, maintenance                the rest of cartridge.h
 */
#pragma once

#include "backing/cartridge.h"
#include "backing/connection.h"
#include "backing/location.h"
#include "backing/pages.h"
#include "backing/redo_log.h"

#define SQL_SMALL_CACHE "PRAGMA cache_size = -768"
#define SQL_LARGE_CACHE "PRAGMA cache_size = -16384"

/* The prepared statements. A reader prepares only the queries, which come first. */
enum statement {
    GET_PROPERTY,
    FIND_EXTENT,
    NEXT_EXTENT,
    FIND_INDEX,
    QUERY_COUNT,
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
    int page_size;        /* In bytes. */
    int lock_fd;          /* Holds the file's locks. SQLite opens the file again for its own I/O. */
    struct location location;
    bool writable, is_snapshot, may_replace;
    bool stops_at_io_failure; /* An I/O error is sticky even outside a transaction. */
    bool has_noted_writer;    /* See location_note_writer. */
    struct snapshot_writer *snapshot_writer; /* Null unless `writable`. */
    struct snapshot_reader *snapshot_reader; /* Null unless `is_snapshot`. */
    struct pages *pages;
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENT_COUNT];
    /* The bytes of the extent at `blob_address`. The handle stays open between reads, because it
     * remembers where the extent's pages are. */
    sqlite3_blob *blob;
    int64_t blob_address;
    bool blob_is_writable;
    bool has_large_cache;
    bool works_in_memory; /* See database_work_in_memory. */

    /* True from BEGIN until backing/ itself commits or rolls back. SQLite may end the transaction
     * sooner, after an error, and database_claim notices that by this flag. */
    bool has_transaction;
    /* Whether there are uncommitted changes. Without any, a transaction holds only logged commits.
     */
    bool has_changes;
    bool has_failed; /* `failure` is sticky, until a rollback. */
    struct error failure;

    /* The storer is the thread that stores one extent while the caller encodes the next. */
    struct worker storer;
    struct change storing;

    struct early_sync early_sync;
    struct drop_behind drop_behind;

    struct redo_log redo;
    bool may_use_log, cannot_create_log;
    bool must_end_log; /* The log gets no more records, and is removed at the next checkpoint. */
    bool has_tried_checkpoint; /* cartridge_checkpoint has run since the last commit. */
    unsigned small_commits;    /* How many have followed each other without a pause. */
    uint64_t last_commit_ms, series_start_ms;
};

/* database.c */

/* Sets `error` to the cause of SQLite's last failure. The failure becomes sticky if SQLite may have
 * rolled uncommitted changes back because of it. Always returns false. */
bool database_fail(struct cartridge *cartridge, struct error *error);
/* Makes `error` the sticky failure, unless there already is one. Always returns false. */
bool database_make_sticky(struct cartridge *cartridge, const struct error *error);
/* Returns false, and makes the failure sticky, if an early sync has failed. */
bool database_check_early_sync(struct cartridge *cartridge, struct error *error);

bool database_execute(struct cartridge *cartridge, const char *sql, struct error *error);

/* Each runs a pragma or query whose result is a single value. */
bool database_query_text(struct cartridge *cartridge, const char *sql, char *answer, size_t size,
                         struct error *error);
bool database_query_number(struct cartridge *cartridge, const char *sql, int64_t *number,
                           struct error *error);
/* header.h explains the value. */
bool database_read_header(struct cartridge *cartridge, uint32_t *user_version, struct error *error);

/* Steps a bound query once. The caller resets the statement after reading the row. */
enum lookup database_query(struct cartridge *cartridge, sqlite3_stmt *statement,
                           struct error *error);

/* Runs a bound statement that changes the file, inside the open transaction. */
bool database_run(struct cartridge *cartridge, sqlite3_stmt *statement, struct error *error);
/* Tells snapshot readers that the file holds a whole commit again. */
void database_end_commit(struct cartridge *cartridge);

/* Points `blob` at the extent that starts at the address, and reuses the open handle if it can. */
bool database_open_blob(struct cartridge *cartridge, int64_t address, bool writes,
                        struct error *error);
/* Takes the SQLite code of an operation on `blob`, and closes the blob after a failure. */
bool database_check_blob(struct cartridge *cartridge, int result, struct error *error);
/* Closes `blob`, if it is open. SQLite acts on a failed read or write of a blob only when the
 * blob is closed. */
bool database_close_blob(struct cartridge *cartridge, struct error *error);
/* Closes `blob` and ignores the result: for when its changes are dropped, or its error is known. */
void database_discard_blob(struct cartridge *cartridge);

/* Chooses the size of SQLite's page cache: large for rewrites, and small for a stream. */
bool database_size_cache(struct cartridge *cartridge, bool is_large, struct error *error);

/* With `in_memory`, the transactions that follow write to no file, and must never be committed.
 * Call this outside a transaction. */
bool database_work_in_memory(struct cartridge *cartridge, bool in_memory, struct error *error);

/* apply.c */

/* Carries out a change inside the open transaction. */
bool database_apply(struct cartridge *cartridge, const struct change *change, struct error *error);
/* Whether the change that was just applied has freed too many pages for a logged commit. */
bool database_has_freed_much(struct cartridge *cartridge, const struct change *change);

/* checkpoint.c */

/* Whether SQLite itself still has a transaction open. */
bool database_is_in_transaction(const struct cartridge *cartridge);
/* Does nothing if `has_transaction` is set. */
bool database_open_transaction(struct cartridge *cartridge, struct error *error);
/* Has SQLite commit all that its transaction holds. The file then names `series`. */
bool database_checkpoint(struct cartridge *cartridge, uint32_t series, struct error *error);
/* Makes a checkpoint that names no series. There must be no uncommitted changes. A failure loses
 * nothing, since the log has it all. */
bool database_end_log(struct cartridge *cartridge, struct error *error);
/* Likewise if there is a series, but only logs a failure. */
void database_end_log_or_warn(struct cartridge *cartridge);
/* Makes the logged commits readable again without writing to any file. A failure is sticky. */
void database_restore_in_memory(struct cartridge *cartridge);
/* Sets the `user_version`, inside the open transaction. */
bool database_write_header(struct cartridge *cartridge, uint32_t format_version, uint32_t series,
                           struct error *error);
/* Returns the cartridge to its last commit and ends any sticky failure. If that cannot be restored,
 * the cause becomes the sticky failure. */
void database_roll_back(struct cartridge *cartridge);
/* For a writer that has just connected: takes in the redo log that a crash has left. */
bool database_recover(struct cartridge *cartridge, struct error *error);

/* transaction.c */

/* Waits until the storer has finished with the connection. Every public function must do this
 * before it uses the connection. Returns false during a sticky failure. */
bool database_claim(struct cartridge *cartridge, struct error *error);
/* Call this before each change. It opens the transaction, unless that is open. */
bool database_begin(struct cartridge *cartridge, struct error *error);
/* For a writer that is about to disconnect: ends and removes the redo log, if that can be done. */
void database_finish(struct cartridge *cartridge);

/* setup.c */

/* Opens the SQLite connection, and creates the tables if `is_new`. Call database_disconnect even
 * after a failure. */
bool database_connect(struct cartridge *cartridge, bool is_new, struct error *error);
void database_disconnect(struct cartridge *cartridge);
