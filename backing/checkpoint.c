/*
 * Moves commits between the redo log and SQLite: a checkpoint puts them into the cartridge's file,
 * and a rollback or a recovery replays them. transaction.c describes the two ways to commit.
 */
#include "backing/database.h"

#include "backing/header.h"
#include "base/clock.h"
#include "base/log.h"

#include <assert.h>
#include <stdio.h>

bool database_is_in_transaction(const struct cartridge *cartridge)
{
    return !sqlite3_get_autocommit(cartridge->db);
}

bool database_open_transaction(struct cartridge *cartridge, struct error *error)
{
    if (cartridge->has_transaction)
        return true;
    cartridge->has_transaction = true;
    return database_execute(cartridge, "BEGIN IMMEDIATE", error);
}

bool database_write_header(struct cartridge *cartridge, uint32_t format_version, uint32_t series,
                           struct error *error)
{
    char sql[64];
    snprintf(sql, sizeof sql, "PRAGMA user_version = %u",
             header_user_version(format_version, series));
    return database_close_blob(cartridge, error) && database_execute(cartridge, sql, error);
}

bool database_checkpoint(struct cartridge *cartridge, uint32_t series, struct error *error)
{
    uint32_t user_version;
    assert(!cartridge->works_in_memory);
    if (!database_close_blob(cartridge, error) || !database_open_transaction(cartridge, error))
        return false;
    /* Writing the header makes sure that SQLite syncs before the log is removed. */
    if ((series != cartridge->redo.series || cartridge->must_end_log) &&
        !(database_read_header(cartridge, &user_version, error) &&
          database_write_header(cartridge, header_format_version(user_version), series, error)))
        return false;
    if (!database_execute(cartridge, "COMMIT", error))
        return false;
    cartridge->has_transaction = false;
    redo_log_start_series(&cartridge->redo, series);
    cartridge->series_start_ms = monotonic_ms();
    /* A log that has met a failure or a crash is not written again. */
    if (cartridge->must_end_log)
        redo_log_remove(&cartridge->redo);
    cartridge->must_end_log = false;
    database_end_commit(cartridge);
    return true;
}

static bool apply_logged(void *context, const struct change *change, struct error *error)
{
    return database_open_transaction(context, error) && database_apply(context, change, error);
}

/* Undoes SQLite's transaction, and then redoes the logged commits in a new one. If that is done
 * `in_memory`, it needs no writable disk, but the transaction cannot be committed. ROLLBACK does
 * not report a failure to restore the file. SQLite leaves that to the next read, which plays the
 * journal back or fails. Reading the header is such a read. */
static bool restore_last_commit(struct cartridge *cartridge, bool in_memory, struct error *error)
{
    uint32_t user_version;
    database_discard_blob(cartridge);
    early_sync_clear_failure(&cartridge->early_sync);
    redo_log_discard_changes(&cartridge->redo);
    cartridge->has_transaction = cartridge->has_changes = cartridge->has_failed = false;
    if ((database_is_in_transaction(cartridge) &&
         !database_execute(cartridge, "ROLLBACK", error)) ||
        !database_read_header(cartridge, &user_version, error))
        return false;
    /* A checkpoint that reported a failure may yet have changed the series, without a sync. */
    cartridge->must_end_log |= cartridge->redo.series != 0 || header_series(user_version) != 0;
    redo_log_resume_series(&cartridge->redo, header_series(user_version));
    if (!database_work_in_memory(cartridge, in_memory && cartridge->redo.series != 0, error))
        return false;
    if (cartridge->redo.series == 0) {
        database_end_commit(cartridge);
        return true;
    }
    snapshot_writer_begin_replay(cartridge->snapshot_writer);
    return redo_log_replay(&cartridge->redo, apply_logged, cartridge, error);
}

static void stick_as_unrestored(struct cartridge *cartridge, struct error *error)
{
    error_prefix(error, "cannot return to the last commit");
    cartridge->has_failed = false;
    database_make_sticky(cartridge, error);
}

void database_restore_in_memory(struct cartridge *cartridge)
{
    struct error error;
    if (!restore_last_commit(cartridge, true, &error))
        stick_as_unrestored(cartridge, &error);
}

bool database_end_log(struct cartridge *cartridge, struct error *error)
{
    assert(!cartridge->has_changes && cartridge->redo.series != 0);
    cartridge->small_commits = 0;
    if ((!cartridge->works_in_memory || restore_last_commit(cartridge, false, error)) &&
        database_checkpoint(cartridge, 0, error))
        return true;
    error_prefix(error, "its last commits stay in %s" REDO_SUFFIX, cartridge->location.path);
    database_restore_in_memory(cartridge);
    return false;
}

void database_end_log_or_warn(struct cartridge *cartridge)
{
    struct error error;
    if (cartridge->redo.series != 0 && !database_end_log(cartridge, &error))
        log_line("%s: %s", cartridge->path, error.text);
}

/* The log is ended at once, because it may hold the record of a commit that has failed, which a
 * crash would bring back. */
static bool restore_and_end_log(struct cartridge *cartridge, struct error *error)
{
    if (restore_last_commit(cartridge, false, error)) {
        database_end_log_or_warn(cartridge);
        return true;
    }
    const struct error cause = *error;
    if (cartridge->redo.series == 0 || !restore_last_commit(cartridge, true, error))
        return false;
    log_line("%s: its last commits stay in its redo log: %s", cartridge->path, cause.text);
    return true;
}

void database_roll_back(struct cartridge *cartridge)
{
    struct error error;
    if (!restore_and_end_log(cartridge, &error))
        stick_as_unrestored(cartridge, &error);
}

bool database_recover(struct cartridge *cartridge, struct error *error)
{
    if (!restore_and_end_log(cartridge, error))
        return database_make_sticky(cartridge, error);
    if (cartridge->redo.series == 0 && !cartridge->redo.record)
        redo_log_remove_leftover(&cartridge->redo);
    if (cartridge->has_failed)
        *error = cartridge->failure;
    return !cartridge->has_failed;
}
