/* Chooses the commit that a snapshot reads, and restores that commit's pieces from the log. */
#include "backing/snapshot_reader.h"

#include "backing/header.h"
#include "backing/snapshot_log.h"
#include "base/bytes.h"
#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#define LONGEST_WAIT_MS 30000U
#define LOCK_WAIT_MS 1000U
#define POLL_MICROSECONDS 2000
/* Linux stamps files by a clock that ticks at least every 10 ms. */
#define FILE_TIME_TICK_NS 11000000

struct snapshot_reader {
    const struct location *location;
    int fd; /* The cartridge's file. Not owned. */
    struct snapshot_log log;
    ino_t log_inode;

    /* The log's generation, and the cartridge's size and time, at the commit that is read. */
    int64_t generation, size, modified;
    /* The reader's start if that was the log's end, or -1 if it was a marker. */
    int64_t idle_start;

    int64_t next_record; /* The first record of the log that has not been read. */
    uint32_t *copies;    /* For each piece, 1 + the number of the record that has its copy, or 0. */
    bool has_failed;
    struct error failure;
};

static bool is_held_by_writer(int fd, struct lock_range range)
{
    return lock_test(fd, LOCK_SHARED, range) != LOCK_FREE;
}

/* Whether a vdrive writer holds SQLITE_LOCKS. Its lock belongs to an open file, which fcntl reports
 * as process -1. A reader that is playing back a journal locks the same bytes through SQLite, whose
 * locks belong to a process. A file server does not tell the two apart, but on a network no reader
 * locks those bytes exclusively. */
static bool has_writer(const struct location *location)
{
    struct flock lock = {.l_type = F_RDLCK, .l_start = SQLITE_LOCKS.start, .l_len = 1};
    return fcntl(location->fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK &&
           (lock.l_pid == -1 || location->is_on_network);
}

static bool may_have_redo_log(const struct location *location)
{
    uint8_t field[4];
    return pread(location->fd, field, sizeof field, HEADER_USER_VERSION_AT) != sizeof field ||
           header_series(get_be32(field)) != 0;
}

/* The writer is sought again at the end, since one may have come and left those signs meanwhile. */
bool snapshot_is_possible(const struct location *location)
{
    return has_writer(location) ||
           !(location_may_have_journal(location) || may_have_redo_log(location)) ||
           has_writer(location);
}

static bool fail_with_errno(const struct snapshot_reader *reader, struct error *error)
{
    return FAIL(error, "%s-snapshot: %s", reader->location->path, strerror(errno));
}

static bool fail_as_dropped(struct error *error)
{
    return FAIL(
        error,
        "the drive has changed the cartridge and could not keep its old pages for this "
        "command: they may take up to %d GiB, and less on a disk that is nearly full; try again, "
        "or eject the cartridge first",
        (int)(SNAPSHOT_LOG_LIMIT >> 30));
}

/* The log is measured by its name, since NFS hides that an open file has been removed. */
static bool measure_log(struct snapshot_reader *reader, struct error *error)
{
    struct snapshot_log *log = &reader->log;
    struct stat status;
    if (fstatat(reader->location->folder_fd, log->name, &status, AT_SYMLINK_NOFOLLOW) != 0) {
        if (errno != ENOENT && errno != ENAMETOOLONG)
            return fail_with_errno(reader, error);
        return log->fd < 0 || fail_as_dropped(error);
    }
    if (!S_ISREG(status.st_mode))
        return FAIL(error, "%s-snapshot: it is not a regular file", reader->location->path);
    if (log->fd < 0) {
        if (!snapshot_log_open(log, O_RDONLY, 0))
            return fail_with_errno(reader, error);
        reader->log_inode = status.st_ino;
    }
    if (status.st_ino != reader->log_inode)
        return fail_as_dropped(error);
    return snapshot_log_measure(log, status.st_size) ||
           (errno == EAGAIN ? fail_as_dropped(error) : fail_with_errno(reader, error));
}

static bool read_log(const struct snapshot_reader *reader, void *bytes, size_t size, off_t offset,
                     struct error *error)
{
    ssize_t got = pread(reader->log.fd, bytes, size, offset);
    return got == (ssize_t)size ||
           (got < 0 ? fail_with_errno(reader, error) : fail_as_dropped(error));
}

struct record_start {
    struct record record;
    struct marker marker;
};

static bool read_record(struct snapshot_reader *reader, struct record_start *start,
                        struct error *error)
{
    if (!read_log(reader, start, sizeof *start, reader->next_record++ * RECORD_SIZE, error))
        return false;
    return start->record.piece != MARKER || start->marker.inode == 0 ||
           start->marker.inode == reader->location->inode ||
           FAIL(error, "the file has been replaced since it was opened");
}

/* Fails if the cartridge's time is not that of the reader's commit. A file server stamps a file
 * late, so on a network the time proves nothing. */
static bool check_unchanged(const struct snapshot_reader *reader, int64_t modified,
                            struct error *error)
{
    return modified == reader->modified || reader->location->is_on_network ||
           FAIL(error, "the cartridge has been changed, and its old pages were not kept for this "
                       "command; try again");
}

/* Checks that the log holds the old contents of all that has changed in the cartridge until now. A
 * writer may have failed to use the log and then gone. So while the log has not grown since the
 * reader started, the cartridge's time must not have changed either. */
static bool check_log(struct snapshot_reader *reader, struct error *error)
{
    struct stat file;
    bool needs_time = reader->log.records == reader->idle_start && !reader->location->is_on_network;
    if (needs_time && fstat(reader->fd, &file) != 0)
        return FAIL(error, "%s", strerror(errno));
    if (!measure_log(reader, error))
        return false;
    if (reader->log.generation != reader->generation || reader->log.records < reader->next_record ||
        is_held_by_writer(reader->fd, DROPPED_LOCK))
        return fail_as_dropped(error);
    return !needs_time || reader->log.records > reader->idle_start ||
           check_unchanged(reader, snapshot_file_time(&file), error);
}

/* Reads the log's new records, and notes the first copy of each piece. */
static bool catch_up(struct snapshot_reader *reader, struct error *error)
{
    for (struct record_start start; reader->next_record < reader->log.records;) {
        if (!read_record(reader, &start, error))
            return false;
        int64_t piece = start.record.piece;
        if (reader->next_record - 1 == reader->idle_start && piece == MARKER &&
            start.marker.inode != 0 && !check_unchanged(reader, start.marker.modified, error))
            return false;
        if (piece >= 0 && piece < howmany(reader->size, PIECE_SIZE) && !reader->copies[piece])
            reader->copies[piece] = (uint32_t)reader->next_record;
    }
    return true;
}

/* `bytes` were read from the cartridge before this call, so any piece that had changed by then is
 * in the log by now. What is read from the log counts only if the log is still of the
 * same generation afterwards. */
static bool restore(struct snapshot_reader *reader, bool is_fresh, char *bytes, int size,
                    int64_t offset, struct error *error)
{
    int64_t records_before = reader->next_record;
    if (is_fresh && !(check_log(reader, error) && catch_up(reader, error)))
        return false;
    bool has_read_log = reader->next_record != records_before;
    for (int64_t at = offset, length; at < MIN(offset + size, reader->size); at += length) {
        uint32_t copy = reader->copies[at / PIECE_SIZE];
        length = MIN(offset + size - at, PIECE_SIZE - at % PIECE_SIZE);
        if (copy && !read_log(reader, bytes + (at - offset), (size_t)length,
                              copy * RECORD_SIZE - PIECE_SIZE + at % PIECE_SIZE, error))
            return false;
        has_read_log |= copy != 0;
    }
    return !has_read_log || check_log(reader, error);
}

int snapshot_reader_restore(struct snapshot_reader *reader, int result, bool is_fresh, void *bytes,
                            int size, int64_t offset)
{
    if (result != SQLITE_OK && result != SQLITE_IOERR_SHORT_READ)
        return SQLITE_IOERR_READ;
    if (reader->has_failed || !restore(reader, is_fresh, bytes, size, offset, &reader->failure)) {
        reader->has_failed = true;
        return SQLITE_IOERR_READ;
    }
    return offset + size <= reader->size ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
}

const struct error *snapshot_reader_failure(const struct snapshot_reader *reader)
{
    return reader->has_failed ? &reader->failure : NULL;
}

int64_t snapshot_reader_file_size(const struct snapshot_reader *reader)
{
    return reader->size;
}

/* Whether the file was changed so recently that another change could leave its time as it is. */
static bool is_of_this_tick(const struct stat *file)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t age = (uint64_t)snapshot_file_time(&(struct stat){.st_mtim = now}) -
                   (uint64_t)snapshot_file_time(file);
    return age < FILE_TIME_TICK_NS;
}

enum start_result { START_FAILED, START_NOT_YET, START_FOUND };

/* Looks for a start: a marker that is new since the reader came, or else the log's end if the
 * cartridge holds a whole commit. */
static enum start_result find_start(struct snapshot_reader *reader, int64_t *start,
                                    struct error *error)
{
    struct stat file;
    bool is_whole = !is_held_by_writer(reader->fd, CHANGING_LOCK);
    if (fstat(reader->fd, &file) != 0) {
        error_set(error, "%s", strerror(errno));
        return START_FAILED;
    }
    if (!measure_log(reader, error))
        return START_FAILED;
    if (reader->log.generation != reader->generation) {
        reader->generation = reader->log.generation;
        reader->next_record = reader->log.records;
        return START_NOT_YET;
    }
    for (struct record_start found; (*start = reader->next_record) < reader->log.records;) {
        if (!read_record(reader, &found, error))
            return START_FAILED;
        if (found.record.piece == MARKER && !found.marker.lacks_commits) {
            reader->size = MAX(found.record.file_size, 0);
            return START_FOUND;
        }
    }
    reader->size = file.st_size;
    reader->modified = snapshot_file_time(&file);
    if (!is_whole || is_of_this_tick(&file))
        return START_NOT_YET;
    reader->idle_start = *start;
    if (snapshot_is_possible(reader->location))
        return START_FOUND;
    error_set(error, "the cartridge's writer has just crashed; try again");
    return START_FAILED;
}

static bool take_shared_lock(int fd, struct lock_range range, unsigned wait_ms, struct error *error)
{
    return lock_explain(lock_take(fd, LOCK_SHARED, range, wait_ms),
                        "the cartridge is in use by another program", error);
}

static bool wait_for_commit(struct snapshot_reader *reader, struct error *error)
{
    if (!measure_log(reader, error))
        return false;
    reader->generation = reader->log.generation;
    reader->next_record = reader->log.records;
    for (uint64_t end = monotonic_ms() + LONGEST_WAIT_MS; monotonic_ms() < end;
         usleep(POLL_MICROSECONDS)) {
        int64_t start = 0;
        if (is_held_by_writer(reader->fd, DROPPED_LOCK))
            return FAIL(error, "the drive that has the cartridge cannot write %s-snapshot",
                        reader->location->path);
        enum start_result found = find_start(reader, &start, error);
        if (found != START_NOT_YET)
            return found == START_FOUND &&
                   take_shared_lock(reader->fd, snapshot_log_start_lock(reader->generation, start),
                                    LOCK_WAIT_MS, error);
    }
    return FAIL(error, "the drive that has the cartridge has not committed it for %u seconds",
                LONGEST_WAIT_MS / 1000);
}

/* A reader and a writer each take their own role lock before they look for the other's, so at least
 * one of them sees the other. */
static bool choose_commit(struct snapshot_reader *reader, struct error *error)
{
    const struct location *location = reader->location;
    if (!take_shared_lock(reader->fd, snapshot_log_role_lock(SNAPSHOT_READER, location),
                          LOCK_WAIT_MS, error) ||
        !lock_explain(snapshot_log_find_others(SNAPSHOT_WRITER, location),
                      "the cartridge is in use under another name, through another mount or on "
                      "another machine; read it by the name that it was loaded by, or eject it",
                      error) ||
        (!has_writer(location) && !location_check_journal(location, error)) ||
        !take_shared_lock(reader->fd, STARTING_LOCK, LOCK_WAIT_MS, error) ||
        !take_shared_lock(reader->fd, READERS_LOCK, LONGEST_WAIT_MS, error) ||
        !wait_for_commit(reader, error))
        return false;
    lock_release(reader->fd, STARTING_LOCK);
    reader->copies = calloc((size_t)(reader->size / PIECE_SIZE + 1), sizeof *reader->copies);
    return reader->copies || FAIL(error, OUT_OF_MEMORY);
}

struct snapshot_reader *snapshot_reader_open(const struct location *location, struct error *error)
{
    struct snapshot_reader *reader = calloc(1, sizeof *reader);
    if (!reader) {
        error_set(error, OUT_OF_MEMORY);
        return NULL;
    }
    *reader = (struct snapshot_reader){.location = location, .fd = location->fd, .idle_start = -1};
    snapshot_log_init(&reader->log, location);
    if (choose_commit(reader, error))
        return reader;
    snapshot_reader_close(reader);
    return NULL;
}

void snapshot_reader_close(struct snapshot_reader *reader)
{
    if (!reader)
        return;
    snapshot_log_close(&reader->log);
    free(reader->copies);
    free(reader);
}
