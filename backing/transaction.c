/*
 * Keeps a cartridge's transaction, and chooses how to commit it. A commit is made in one of two
 * ways:
 *
 * - SQLite commits its transaction. That writes a stream's bytes once, and syncs four times.
 * - The changes go to the redo log, with one sync, and SQLite's transaction stays open.
 *
 * The log comes into use when small commits follow each other quickly. From then on SQLite's commit
 * is a checkpoint: it takes in the logged commits, and in the same step names a new series of
 * records, or none. So the cartridge's last commit is always SQLite's last commit, followed by the
 * records of the series that the file names.
 */
#include "backing/database.h"

#include "base/clock.h"
#include "base/log.h"

#include <assert.h>

/* Starting and ending the log cost about as much as two commits, so a short burst goes without. */
#define SMALL_COMMITS_BEFORE_LOG 3
/* A pause of this length between commits ends the log. */
#define PAUSE_MS 250U
/* Snapshots start only at checkpoints, so those must not be far apart. */
#define LONGEST_SERIES_MS 1000U

void database_finish(struct cartridge *cartridge)
{
    struct error error;
    worker_wait(&cartridge->storer);
    if (cartridge->redo.series != 0 && (cartridge->has_changes || cartridge->has_failed))
        database_roll_back(cartridge);
    else if (cartridge->redo.series != 0 && database_claim(cartridge, &error))
        database_end_log_or_warn(cartridge);
    /* A failed checkpoint may not last, and then the log would be needed again. */
    if (cartridge->redo.series == 0 && cartridge->redo.record && !cartridge->must_end_log)
        redo_log_remove(&cartridge->redo);
}

bool database_claim(struct cartridge *cartridge, struct error *error)
{
    worker_wait(&cartridge->storer);
    bool is_rolled_back = !cartridge->has_failed && cartridge->has_transaction &&
                          !database_is_in_transaction(cartridge);
    if (is_rolled_back && cartridge->has_changes) {
        error_set(error, "the changes since the last commit were rolled back after an error");
        database_make_sticky(cartridge, error);
    } else if (is_rolled_back) {
        database_restore_in_memory(cartridge);
    }
    if (database_check_early_sync(cartridge, error) && !cartridge->has_failed)
        return true;
    *error = cartridge->failure;
    return false;
}

bool cartridge_check_failure(struct cartridge *cartridge, struct error *error)
{
    return database_claim(cartridge, error);
}

/* Refuses to change a file that has been renamed, replaced or deleted. A renamed file would be
 * parted from its journal, and changes to a deleted file would be lost. */
static bool check_unmoved(struct cartridge *cartridge, struct error *error)
{
    return location_check_unmoved(&cartridge->location, error) ||
           database_make_sticky(cartridge, error);
}

bool database_begin(struct cartridge *cartridge, struct error *error)
{
    assert(cartridge->writable && !cartridge->has_failed);
    if (cartridge->has_changes)
        return true;
    if (cartridge->works_in_memory && !database_end_log(cartridge, error))
        return database_make_sticky(cartridge, error);
    cartridge->has_changes = true;
    return check_unmoved(cartridge, error) && database_open_transaction(cartridge, error);
}

void cartridge_allow_redo_log(struct cartridge *cartridge, bool is_allowed)
{
    cartridge->may_use_log = is_allowed;
}

/* Returns false if the commit must be a checkpoint instead. */
static bool log_commit(struct cartridge *cartridge)
{
    struct error error;
    if (cartridge->must_end_log || !redo_log_has_room(&cartridge->redo) ||
        monotonic_ms() - cartridge->series_start_ms >= LONGEST_SERIES_MS ||
        !snapshot_writer_begin_change(cartridge->snapshot_writer))
        return false;
    if (redo_log_append(&cartridge->redo, &error))
        return true;
    log_line("%s; the commit goes to the cartridge itself", error.text);
    cartridge->must_end_log = true;
    return false;
}

/* The series that is to follow a commit which is a checkpoint, or 0. */
static uint32_t next_series(struct cartridge *cartridge)
{
    struct error error;
    uint32_t series = 0;
    bool is_prompt = monotonic_ms() - cartridge->last_commit_ms < PAUSE_MS;
    cartridge->small_commits = !redo_log_is_small(&cartridge->redo) ? 0
                               : is_prompt                          ? cartridge->small_commits + 1
                                                                    : 1;
    bool is_wanted =
        cartridge->redo.series != 0 || cartridge->small_commits >= SMALL_COMMITS_BEFORE_LOG;
    if (is_wanted && cartridge->may_use_log && !cartridge->cannot_create_log &&
        !cartridge->must_end_log && !redo_log_prepare_series(&cartridge->redo, &series, &error)) {
        log_line("%s; small commits will be slower until the next load", error.text);
        cartridge->cannot_create_log = true;
    }
    return series;
}

bool cartridge_commit(struct cartridge *cartridge, struct error *error)
{
    if (!database_claim(cartridge, error) || !database_close_blob(cartridge, error))
        return false;
    if (!cartridge->has_changes)
        return true;
    if (!check_unmoved(cartridge, error) ||
        !(log_commit(cartridge) || database_checkpoint(cartridge, next_series(cartridge), error)))
        return false;
    cartridge->has_changes = false;
    cartridge->last_commit_ms = monotonic_ms();
    cartridge->has_tried_checkpoint = false;
    return true;
}

void cartridge_rollback(struct cartridge *cartridge)
{
    worker_wait(&cartridge->storer);
    database_discard_blob(cartridge);
    if (cartridge->writable &&
        (cartridge->has_changes || cartridge->has_failed || cartridge->early_sync.failure))
        database_roll_back(cartridge);
}

int cartridge_ms_until_checkpoint(const struct cartridge *cartridge)
{
    if (cartridge->redo.series == 0 || cartridge->has_changes || cartridge->has_tried_checkpoint)
        return -1;
    uint64_t paused = monotonic_ms() - cartridge->last_commit_ms;
    return paused >= PAUSE_MS ? 0 : (int)(PAUSE_MS - paused);
}

bool cartridge_checkpoint(struct cartridge *cartridge, struct error *error)
{
    if (cartridge->redo.series == 0 || cartridge->has_changes)
        return true;
    cartridge->has_tried_checkpoint = true;
    return database_claim(cartridge, error) && database_end_log(cartridge, error);
}
