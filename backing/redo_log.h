/*
 * Private to backing/: the redo log, FILE-redo, which makes a small commit safe with one sync where
 * SQLite needs four. A record of the log holds the changes of one commit. docs/cartridge.md gives
 * the layout, and transaction.c says when the log is used.
 *
 * The records between two checkpoints are a series, and share its number. Each series overwrites
 * the one before it from the start of the file, since a sync is slower in a file that has grown.
 *
 * A cartridge that is open for writing owns one redo_log, and uses it on one thread at a time.
 */
#pragma once

#include "backing/change.h"
#include "backing/side_file.h"

#define REDO_SUFFIX "-redo"

struct redo_log {
    struct side_file file;
    int64_t file_size;
    uint64_t salt;         /* Random, so that a host cannot make its data look like a record. */
    uint32_t series_count; /* How many numbers this file has given out. */
    uint32_t series;       /* The series that the cartridge's file names, or 0 for none. */
    int64_t end; /* The offset after that series' last record, or 0 if that is not known. */

    uint8_t *record;     /* The record that is being filled or replayed. Null without a file. */
    size_t changes_size; /* Of the changes since the last commit, even if they are not kept. */
};

void redo_log_init(struct redo_log *log, const struct location *location);
void redo_log_close(struct redo_log *log);
/* Closes and removes the file. The cartridge must name no series. */
void redo_log_remove(struct redo_log *log);
/* Removes a file that a crash has left beside a cartridge which names no series, if that is safe.
 */
void redo_log_remove_leftover(struct redo_log *log);

/* Gives the number for another series, and first creates the file if there is none. Once this has
 * returned, the file's name would survive a power loss. The number is 0 if the file has had all the
 * series that it may; the call after that makes a new file. */
bool redo_log_prepare_series(struct redo_log *log, uint32_t *series, struct error *error);
/* Call this when the cartridge's file has committed a new series' number, or 0. */
void redo_log_start_series(struct redo_log *log, uint32_t series);
/* Call this with the series that the file names after it was opened or rolled back. If that is not
 * the log's present series, redo_log_replay will search for its end. */
void redo_log_resume_series(struct redo_log *log, uint32_t series);

/* Adds a change to the next record. */
void redo_log_note(struct redo_log *log, const struct change *change);
/* Makes the next record count as too large, for a change that the log must not hold. */
void redo_log_note_large(struct redo_log *log);
void redo_log_discard_changes(struct redo_log *log);
/* Whether the noted changes are few enough for a record. */
bool redo_log_is_small(const struct redo_log *log);
/* Whether there is a series, and the noted changes fit in it. */
bool redo_log_has_room(const struct redo_log *log);
/* Writes the noted changes as a record, and syncs it. After a failure the record is
 * erased if that can be done, and the series must get no more records. */
bool redo_log_append(struct redo_log *log, struct error *error);

/* Gives each change of the series to `apply`, in order. No changes may be noted. */
typedef bool change_applier(void *context, const struct change *change, struct error *error);
bool redo_log_replay(struct redo_log *log, change_applier *apply, void *context,
                     struct error *error);
