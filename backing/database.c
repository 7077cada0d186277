/* Runs SQL on a cartridge, and makes its failures sticky. */
#include "backing/database.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool database_make_sticky(struct cartridge *cartridge, const struct error *error)
{
    if (!cartridge->has_failed)
        cartridge->failure = *error;
    cartridge->has_failed = true;
    return false;
}

bool database_check_early_sync(struct cartridge *cartridge, struct error *error)
{
    int cause = cartridge->early_sync.failure;
    if (cause == 0)
        return true;
    error_set(error, "disk I/O error: %s", strerror(cause));
    error->is_io_failure = true;
    return database_make_sticky(cartridge, error);
}

bool database_fail(struct cartridge *cartridge, struct error *error)
{
    uint32_t page = pages_take_damaged(cartridge->pages);
    if (cartridge->snapshot_reader && snapshot_reader_failure(cartridge->snapshot_reader)) {
        *error = *snapshot_reader_failure(cartridge->snapshot_reader);
        error->is_io_failure = true;
    } else if (page) {
        error_set(error, "the file is damaged: page %u fails its check", page);
    } else if (database_check_early_sync(cartridge, error)) {
        connection_fail(cartridge->db, error);
    }
    if (cartridge->has_changes || (cartridge->stops_at_io_failure && error->is_io_failure))
        database_make_sticky(cartridge, error);
    return false;
}

bool database_execute(struct cartridge *cartridge, const char *sql, struct error *error)
{
    return sqlite3_exec(cartridge->db, sql, NULL, NULL, NULL) == SQLITE_OK ||
           database_fail(cartridge, error);
}

void database_end_commit(struct cartridge *cartridge)
{
    if (cartridge->snapshot_writer)
        snapshot_writer_end_commit(cartridge->snapshot_writer);
}

bool database_close_blob(struct cartridge *cartridge, struct error *error)
{
    int result = sqlite3_blob_close(cartridge->blob);
    cartridge->blob = NULL;
    return result == SQLITE_OK || database_fail(cartridge, error);
}

void database_discard_blob(struct cartridge *cartridge)
{
    sqlite3_blob_close(cartridge->blob);
    cartridge->blob = NULL;
}

bool database_check_blob(struct cartridge *cartridge, int result, struct error *error)
{
    if (result == SQLITE_OK)
        return true;
    database_fail(cartridge, error);
    database_discard_blob(cartridge); /* Closing the blob only repeats the same error. */
    return false;
}

bool database_open_blob(struct cartridge *cartridge, int64_t address, bool writes,
                        struct error *error)
{
    assert(!writes || cartridge->has_transaction);
    bool is_same = cartridge->blob_address == address;
    cartridge->blob_address = address;
    if (cartridge->blob && (cartridge->blob_is_writable || !writes))
        return is_same ||
               database_check_blob(cartridge, sqlite3_blob_reopen(cartridge->blob, address), error);
    if (!database_close_blob(cartridge, error))
        return false;
    cartridge->blob_is_writable = writes;
    return sqlite3_blob_open(cartridge->db, "main", "extent", "bytes", address, writes,
                             &cartridge->blob) == SQLITE_OK ||
           database_fail(cartridge, error);
}

bool database_run(struct cartridge *cartridge, sqlite3_stmt *statement, struct error *error)
{
    assert(cartridge->has_transaction);
    bool done = database_close_blob(cartridge, error) &&
                (sqlite3_step(statement) == SQLITE_DONE || database_fail(cartridge, error));
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return done;
}

enum lookup database_query(struct cartridge *cartridge, sqlite3_stmt *statement,
                           struct error *error)
{
    int result = sqlite3_step(statement);
    if (result == SQLITE_ROW)
        return LOOKUP_FOUND;
    if (result == SQLITE_DONE)
        return LOOKUP_NONE;
    database_fail(cartridge, error);
    return LOOKUP_FAILED;
}

/* SQLite syncs the journal each time that a changed page must leave the cache, so rewrites need a
 * large cache. A stream is faster with a small one, which fits the processor's own cache. */
bool database_size_cache(struct cartridge *cartridge, bool is_large, struct error *error)
{
    if (cartridge->has_large_cache == is_large)
        return true;
    if (!database_execute(cartridge, is_large ? SQL_LARGE_CACHE : SQL_SMALL_CACHE, error))
        /* The failure is sticky because the change that the caller was about to make is lost. */
        return database_make_sticky(cartridge, error);
    cartridge->has_large_cache = is_large;
    return true;
}

bool database_query_text(struct cartridge *cartridge, const char *sql, char *answer, size_t size,
                         struct error *error)
{
    sqlite3_stmt *statement = NULL;
    bool answered = sqlite3_prepare_v2(cartridge->db, sql, -1, &statement, NULL) == SQLITE_OK &&
                    sqlite3_step(statement) == SQLITE_ROW && sqlite3_column_text(statement, 0);
    if (answered)
        snprintf(answer, size, "%s", (const char *)sqlite3_column_text(statement, 0));
    else
        database_fail(cartridge, error);
    sqlite3_finalize(statement);
    return answered;
}

/* In exclusive mode SQLite goes on using a journal file that it has open, whatever the journal
 * mode. One read in normal mode closes that file. */
bool database_work_in_memory(struct cartridge *cartridge, bool in_memory, struct error *error)
{
    char mode[16] = "";
    if (!in_memory && !cartridge->works_in_memory)
        return true;
    cartridge->works_in_memory = true;
    if (!database_execute(
            cartridge,
            "PRAGMA locking_mode = NORMAL; PRAGMA user_version; PRAGMA locking_mode = EXCLUSIVE",
            error) ||
        !database_execute(
            cartridge, in_memory ? "PRAGMA cache_spill = OFF" : "PRAGMA cache_spill = ON", error) ||
        !database_query_text(
            cartridge, in_memory ? "PRAGMA journal_mode = MEMORY" : "PRAGMA journal_mode = DELETE",
            mode, sizeof mode, error))
        return false;
    if (strcmp(mode, in_memory ? "memory" : "delete") != 0)
        return FAIL(error, "SQLite keeps the journal mode \"%s\"", mode);
    cartridge->works_in_memory = in_memory;
    return true;
}

bool database_query_number(struct cartridge *cartridge, const char *sql, int64_t *number,
                           struct error *error)
{
    char answer[32] = "";
    bool is_answered = database_query_text(cartridge, sql, answer, sizeof answer, error);
    *number = strtoll(answer, NULL, 10);
    return is_answered;
}

bool database_read_header(struct cartridge *cartridge, uint32_t *user_version, struct error *error)
{
    int64_t number;
    bool is_read = database_query_number(cartridge, "PRAGMA user_version", &number, error);
    *user_version = (uint32_t)number;
    return is_read;
}
