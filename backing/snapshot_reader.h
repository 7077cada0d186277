/*
 * Private to backing/: the reader's side of snapshots. It replaces what a writer has changed in a
 * cartridge with the old contents from the snapshot log. snapshot_log.h describes the protocol.
 *
 * A cartridge that is open as a snapshot owns one snapshot_reader. Only the thread that has the
 * cartridge's connection may use it.
 */
#pragma once

#include "backing/location.h"

struct snapshot_reader;

/* False if a crash may have left a journal or a redo log. Only a reader that locks the file can
 * deal with those. */
bool snapshot_is_possible(const struct location *location);

/* Waits until there is a whole commit to read. The location must outlive the result, which is null
 * on failure. */
struct snapshot_reader *snapshot_reader_open(const struct location *location, struct error *error);
/* `reader` may be null. Its locks end only when the cartridge's file is closed. */
void snapshot_reader_close(struct snapshot_reader *reader);

/* Turns `bytes`, just read from the file with the SQLite code `result`, into the snapshot's bytes.
 * Returns the SQLite code for that read. `is_fresh` is false if the bytes were read ahead before
 * the previous call, which then has already read the log far enough. Once the snapshot is lost,
 * every call fails. */
int snapshot_reader_restore(struct snapshot_reader *reader, int result, bool is_fresh, void *bytes,
                            int size, int64_t offset);
/* Why the snapshot is lost, or null if it is not. */
const struct error *snapshot_reader_failure(const struct snapshot_reader *reader);
/* The size that the file had at the snapshot's commit. */
int64_t snapshot_reader_file_size(const struct snapshot_reader *reader);
