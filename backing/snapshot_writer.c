/* Saves a cartridge's old pieces to the snapshot log, and drops the readers when it cannot. */
#include "backing/snapshot_writer.h"

#include "backing/snapshot_log.h"
#include "base/bytes.h"
#include "base/log.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <unistd.h>

#define LOCK_WAIT_MS 2000U
/* Long enough for a reader at another location to see this writer and leave. */
#define READER_WAIT_MS 200U
#define MOST_BYTES_BETWEEN_CHECKS ((int64_t)16 * MIB)
/* The journal can grow by as much as SQLite's cache holds before the file is written. */
#define ROOM_FOR_JOURNAL ((int64_t)32 * MIB)
#define NO_ROOM "the disk is nearly full"

struct snapshot_writer {
    const struct location *location;
    int fd;                  /* The cartridge's file. Not owned. */
    struct snapshot_log log; /* Open while a commit's pieces are being saved. */
    /* Whether the writer holds CHANGING_LOCK and DROPPED_LOCK. */
    bool is_changing, holds_dropped;
    bool is_opening; /* No piece is saved yet, since a crash's journal may be played back. */

    /* A bit for each piece that has been saved since the last marker. Null unless every change
     * since that marker has been saved. */
    uint8_t *is_saved;
    int64_t size;   /* The file's size at that marker. No reader needs what lies beyond. */
    int64_t marker; /* The number of that marker's record. */

    int64_t bytes_until_check; /* Counts down to the next look at the disk's free space. */
};

/* Whether a reader holds a lock in the range. If the test fails, it is safer to assume a reader. */
static bool has_reader(const struct snapshot_writer *writer, struct lock_range range)
{
    return lock_test(writer->fd, LOCK_EXCLUSIVE, range) != LOCK_FREE;
}

static void stop_saving(struct snapshot_writer *writer)
{
    snapshot_log_close(&writer->log);
    free(writer->is_saved);
    writer->is_saved = NULL;
}

/* Makes the readers fail, by starting a new generation of the log or else by DROPPED_LOCK. */
static void drop_readers(struct snapshot_writer *writer, const char *cause)
{
    struct snapshot_log *log = &writer->log;
    log_line("%s-snapshot: %s, so the commands that are reading the cartridge will fail",
             writer->location->path, cause);
    bool is_cut = log->fd >= 0 && log->generation + 1 < GENERATIONS &&
                  ftruncate(log->fd, log->generation + 1) == 0;
    stop_saving(writer);
    if (is_cut)
        return;
    writer->holds_dropped =
        lock_take(writer->fd, LOCK_EXCLUSIVE, DROPPED_LOCK, LOCK_WAIT_MS) == LOCK_FREE;
    unlinkat(writer->location->folder_fd, log->name, 0);
}

/* Drops the readers and returns false if the disk is nearly full. The log must leave more space
 * free than it takes, so that the drive does not run out first. `bytes` are about to be written. */
static bool check_room(struct snapshot_writer *writer, int64_t bytes)
{
    struct statvfs system;
    writer->bytes_until_check -= bytes;
    if (writer->bytes_until_check > 0 || fstatvfs(writer->fd, &system) != 0)
        return true;
    int64_t needed = (writer->log.records + 1) * RECORD_SIZE + ROOM_FOR_JOURNAL;
    int64_t spare = system.f_blocks == 0 ? INT64_MAX /* The file system does not say. */
                                         : (int64_t)(system.f_bavail * system.f_frsize) - needed;
    writer->bytes_until_check = MIN(spare / 4, MOST_BYTES_BETWEEN_CHECKS);
    if (spare < 0)
        drop_readers(writer, NO_ROOM);
    return spare >= 0;
}

static void append(struct snapshot_writer *writer, int64_t piece, void *bytes)
{
    struct snapshot_log *log = &writer->log;
    struct record record = {piece, writer->size};
    const struct iovec parts[] = {{&record, sizeof record}, {bytes, PIECE_SIZE}};
    if ((log->records + 1) * RECORD_SIZE > SNAPSHOT_LOG_LIMIT) {
        drop_readers(writer, "it has reached its limit");
    } else if (check_room(writer, RECORD_SIZE)) {
        ssize_t written = pwritev(log->fd, parts, 2, log->records++ * RECORD_SIZE);
        if (written != RECORD_SIZE)
            drop_readers(writer, written < 0 ? strerror(errno) : "it cannot grow");
    }
}

static void append_marker(struct snapshot_writer *writer, const struct stat *file)
{
    char bytes[PIECE_SIZE] = {0};
    const struct marker marker = {writer->log.generation, file->st_ino, snapshot_file_time(file),
                                  writer->is_opening};
    memcpy(bytes, &marker, sizeof marker);
    free(writer->is_saved);
    writer->is_saved = calloc((size_t)(file->st_size / PIECE_SIZE / CHAR_BIT + 1), 1);
    writer->size = file->st_size;
    writer->marker = writer->log.records;
    if (writer->is_saved)
        append(writer, MARKER, bytes);
    else
        drop_readers(writer, OUT_OF_MEMORY);
}

static void save_piece(struct snapshot_writer *writer, int64_t piece)
{
    assert(piece * PIECE_SIZE < writer->size);
    uint8_t *bits = &writer->is_saved[piece / CHAR_BIT], bit = (uint8_t)(1U << piece % CHAR_BIT);
    if (*bits & bit)
        return;
    *bits |= bit;
    char bytes[PIECE_SIZE] = {0};
    ssize_t got = pread(writer->fd, bytes, PIECE_SIZE, piece * PIECE_SIZE);
    if (got >= MIN(PIECE_SIZE, writer->size - piece * PIECE_SIZE))
        append(writer, piece, bytes);
    else
        drop_readers(writer, "a page of the cartridge cannot be read");
}

static bool remove_log_if_no_readers(struct snapshot_writer *writer)
{
    if (lock_take(writer->fd, LOCK_EXCLUSIVE, READERS_LOCK, 0) != LOCK_FREE)
        return false;
    stop_saving(writer);
    unlinkat(writer->location->folder_fd, writer->log.name, 0);
    if (writer->holds_dropped)
        lock_release(writer->fd, DROPPED_LOCK);
    writer->holds_dropped = false;
    lock_release(writer->fd, READERS_LOCK);
    return true;
}

static bool open_log(struct snapshot_writer *writer, struct stat *file)
{
    struct snapshot_log *log = &writer->log;
    struct stat status;
    int64_t records = log->records;
    if (fstat(writer->fd, file) != 0 ||
        !snapshot_log_open(log, O_RDWR | O_CREAT, file->st_mode & 0666) ||
        fstat(log->fd, &status) != 0 || !snapshot_log_measure(log, status.st_size)) {
        int cause = errno;
        snapshot_log_close(log);
        drop_readers(writer, strerror(cause));
        return false;
    }
    if (writer->is_saved && log->records < records) {
        drop_readers(writer, "another program has removed it");
        return false;
    }
    return true;
}

/* At a commit's first change, decides whether the readers need a new marker, or no log at all. A
 * reader takes its start lock before it gives up STARTING_LOCK, so STARTING_LOCK must be tested
 * first. A reader of an earlier release takes neither of those nor a role lock, and needs a marker
 * for every commit. */
static void prepare_log(struct snapshot_writer *writer)
{
    struct stat file;
    if (remove_log_if_no_readers(writer) || writer->holds_dropped || !open_log(writer, &file))
        return;
    int64_t generation = writer->log.generation;
    writer->bytes_until_check = 0;
    if (has_reader(writer, STARTING_LOCK) ||
        has_reader(writer, snapshot_log_start_locks_from(
                               generation, writer->is_saved ? writer->marker + 1 : 0)) ||
        !has_reader(writer, snapshot_log_role_lock(SNAPSHOT_READER, writer->location)))
        append_marker(writer, &file);
    else if (!has_reader(writer, snapshot_log_start_locks_from(generation, 0)))
        stop_saving(writer);
}

bool snapshot_writer_begin_change(struct snapshot_writer *writer)
{
    if (writer->is_changing)
        return true;
    if (lock_take(writer->fd, LOCK_EXCLUSIVE, CHANGING_LOCK, LOCK_WAIT_MS) != LOCK_FREE)
        return false;
    writer->is_changing = true;
    prepare_log(writer);
    return true;
}

void snapshot_writer_begin_replay(struct snapshot_writer *writer)
{
    if (writer->is_opening)
        prepare_log(writer);
    writer->is_opening = false;
}

bool snapshot_writer_save_range(struct snapshot_writer *writer, int64_t from, int64_t to)
{
    if (!snapshot_writer_begin_change(writer))
        return false;
    if (writer->log.fd >= 0)
        check_room(writer, MIN(to - from, PIECE_SIZE));
    for (int64_t piece = from / PIECE_SIZE;
         writer->is_saved && writer->log.fd >= 0 && piece * PIECE_SIZE < MIN(to, writer->size);
         piece++)
        save_piece(writer, piece);
    return true;
}

bool snapshot_writer_free_log(struct snapshot_writer *writer)
{
    if (writer->log.fd < 0)
        return false;
    drop_readers(writer, NO_ROOM);
    return true;
}

void snapshot_writer_end_commit(struct snapshot_writer *writer)
{
    snapshot_log_close(&writer->log);
    if (writer->is_changing)
        lock_release(writer->fd, CHANGING_LOCK);
    writer->is_changing = writer->is_opening = false;
}

static bool check_no_reader_elsewhere(const struct location *location, struct error *error)
{
    enum lock_result result = snapshot_log_find_others(SNAPSHOT_READER, location);
    if (result == LOCK_BUSY) {
        usleep(READER_WAIT_MS * 1000);
        result = snapshot_log_find_others(SNAPSHOT_READER, location);
    }
    return lock_explain(result,
                        "the cartridge is in use by a vdrive command that reads it under another "
                        "name, through another mount or on another machine",
                        error);
}

static bool take_lock(int fd, struct lock_range range, struct error *error)
{
    return lock_explain(lock_take(fd, LOCK_EXCLUSIVE, range, LOCK_WAIT_MS),
                        "the cartridge is in use by another program", error);
}

static void release_locks(const struct location *location)
{
    lock_release(location->fd, SQLITE_LOCKS);
    lock_release(location->fd, CHANGING_LOCK);
    lock_release(location->fd, DROPPED_LOCK);
    lock_release(location->fd, snapshot_log_role_lock(SNAPSHOT_WRITER, location));
}

/* No piece is saved while a crash's journal is played back: the writer that crashed has already
 * saved those pieces. */
struct snapshot_writer *snapshot_writer_open(const struct location *location, struct error *error)
{
    struct snapshot_writer *writer = calloc(1, sizeof *writer);
    int fd = location->fd;
    if (!writer) {
        error_set(error, OUT_OF_MEMORY);
    } else if (take_lock(fd, snapshot_log_role_lock(SNAPSHOT_WRITER, location), error) &&
               check_no_reader_elsewhere(location, error) && take_lock(fd, CHANGING_LOCK, error) &&
               take_lock(fd, SQLITE_LOCKS, error)) {
        *writer = (struct snapshot_writer){
            .location = location, .fd = fd, .is_changing = true, .is_opening = true};
        snapshot_log_init(&writer->log, location);
        return writer;
    }
    release_locks(location);
    free(writer);
    return NULL;
}

void snapshot_writer_close(struct snapshot_writer *writer)
{
    if (!writer)
        return;
    stop_saving(writer);
    /* If another cartridge has taken this file's name, the log may be that cartridge's. */
    if (!location_is_replaced(writer->location))
        remove_log_if_no_readers(writer);
    release_locks(writer->location);
    free(writer);
}
