/*
 * Private to backing/: the snapshot protocol, by which commands read one commit of a cartridge
 * while a drive goes on writing it. The writer never waits for a reader.
 *
 * The log is the file FILE-snapshot, beside the cartridge. It is a series of records, each of which
 * is a marker or the old contents of one piece (64 KiB) of the cartridge. It is never synced,
 * because it is of no use once its readers have gone.
 *
 * - While there are readers, the writer appends each piece to the log before it first changes the
 *   piece.
 * - When a new reader has come, the writer appends a marker at the start of its next commit, and
 *   from then on saves each piece once more.
 * - A reader's start is a marker, or the log's end if the cartridge holds a whole commit. The
 *   reader takes a piece from its first copy after that start, or from the cartridge if the log
 *   has no such copy.
 * - A writer that cannot keep the log drops its readers: it makes them fail. To do so it truncates
 *   the log to as many bytes as the number of the next generation, which takes no free space. A
 *   reader fails once the log's generation is not the one in which it started.
 *
 * The writer and the readers know of each other by the locks below, on bytes of the cartridge's
 * file that hold no data. Each owns a struct snapshot_log, and uses it on one thread at a time.
 */
#pragma once

#include "backing/connection.h"
#include "backing/location.h"
#include "base/locks.h"

#include <sys/stat.h>

/* The log's greatest size in bytes. A writer that would pass it drops its readers. */
#define SNAPSHOT_LOG_LIMIT (INT64_C(1) << 30)
#define PIECE_SIZE 65536
#define MARKER (-1)
#define GENERATIONS 512

/* A record's header. PIECE_SIZE bytes follow: the piece, or a struct marker and then zeros. */
struct record {
    int64_t piece;     /* The piece's number, or MARKER. */
    int64_t file_size; /* The cartridge's size at the last marker. */
};
#define RECORD_SIZE ((off_t)sizeof(struct record) + PIECE_SIZE)

/* Earlier releases write markers that are all zeros. */
struct marker {
    int64_t generation;
    uint64_t inode;   /* The cartridge's. */
    int64_t modified; /* The cartridge's snapshot_file_time. */
    /* Not 0 if the file then lacked commits that the redo log had. No reader starts here. */
    int64_t lacks_commits;
};

/* Every reader shares this lock. Earlier releases know only this lock and CHANGING_LOCK. */
#define READERS_LOCK ((struct lock_range){SQLITE_LOCKS.start + SQLITE_LOCKS.length, 1})
/* The writer holds this lock while the cartridge's file is not the whole of its last commit. */
#define CHANGING_LOCK ((struct lock_range){READERS_LOCK.start + 1, 1})
/* Readers share this lock until they have chosen their start. */
#define STARTING_LOCK ((struct lock_range){LOCK_FIRST_SPARE_BYTE + 1, 1})
/* The writer holds this lock if it has dropped its readers and could not tell them by the log. */
#define DROPPED_LOCK ((struct lock_range){LOCK_FIRST_SPARE_BYTE + 2, 1})

/* The byte that a reader shares to tell the writer at which record it has started. */
struct lock_range snapshot_log_start_lock(int64_t generation, int64_t record);
/* The range of the start locks of this record, and of all later records and generations. */
struct lock_range snapshot_log_start_locks_from(int64_t generation, int64_t record);

enum snapshot_role { SNAPSHOT_READER = 1, SNAPSHOT_WRITER };
/* The byte that a reader or the writer holds to tell by which name it has opened the cartridge. */
struct lock_range snapshot_log_role_lock(enum snapshot_role role, const struct location *location);
/* Returns LOCK_BUSY if someone in that role is at another location, and so uses another log. */
enum lock_result snapshot_log_find_others(enum snapshot_role role, const struct location *location);

struct snapshot_log {
    const struct location *location;
    char name[NAME_MAX + 16];
    int fd;                      /* -1 while the log is closed. */
    int64_t generation, records; /* As snapshot_log_measure found them, plus the owner's records. */
};

void snapshot_log_init(struct snapshot_log *log, const struct location *location);
/* Takes the arguments of open, and sets errno if it fails. */
bool snapshot_log_open(struct snapshot_log *log, int flags, mode_t mode);
/* Sets `generation` and `records` for an open log of `size` bytes. Sets errno if it fails. */
bool snapshot_log_measure(struct snapshot_log *log, off_t size);
void snapshot_log_close(struct snapshot_log *log);

/* A file's modification time in nanoseconds. */
int64_t snapshot_file_time(const struct stat *status);
