/*
 * Private to backing/: the writer's side of snapshots. It saves the old contents of a cartridge to
 * the snapshot log before they change. snapshot_log.h describes the protocol.
 *
 * A cartridge that is open for writing owns one snapshot_writer. Only the thread that has the
 * cartridge's connection may use it.
 */
#pragma once

#include "backing/location.h"

struct snapshot_writer;

/* Takes the locks that keep other programs out of the file. A crash may have left a journal to play
 * back, so the file counts as changing until the first snapshot_writer_end_commit. The location
 * must outlive the result, which is null on failure. */
struct snapshot_writer *snapshot_writer_open(const struct location *location, struct error *error);
/* `writer` may be null. */
void snapshot_writer_close(struct snapshot_writer *writer);

/* Call this before a commit goes to the redo log, so that new readers wait for the checkpoint.
 * Returns false if the file cannot be locked. */
bool snapshot_writer_begin_change(struct snapshot_writer *writer);
/* Call this instead of snapshot_writer_end_commit if a redo log must now be replayed.
 */
void snapshot_writer_begin_replay(struct snapshot_writer *writer);
/* Call this before bytes [from, to) of the file change. If they cannot be saved, the readers are
 * dropped and the writer goes on. Returns false only if the file cannot be locked. */
bool snapshot_writer_save_range(struct snapshot_writer *writer, int64_t from, int64_t to);
/* For a full disk: drops the readers, which frees the log's space. Returns false if no log is in
 * use, so that there is nothing to gain. */
bool snapshot_writer_free_log(struct snapshot_writer *writer);
/* Call this when the file holds a whole commit again, after a commit or a rollback. */
void snapshot_writer_end_commit(struct snapshot_writer *writer);
