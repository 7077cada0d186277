/*
 * Snapshots: reading a cartridge beside its writer, which never waits for that.
 *
 * While a reader holds the WATCH byte, the writer appends each piece of the file that it is about
 * to change to FILE-snapshot, and a marker when it starts on a new commit. A reader picks a marker,
 * or a moment when the writer does not hold the CHANGING byte. From then on, a piece is its first
 * copy in the log, or else what the file has. The log is never synced: it dies with its readers.
 *
 * All locks belong to an open file, so they last if this process closes the file elsewhere.
 */
#include "backing/database.h"

#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

/* The first are SQLite's own bytes. The writer holds them all, to keep other programs out. */
enum {
    SQLITE_LOCKS = 0x40000000,
    SQLITE_LOCK_COUNT = 512,
    WATCH = SQLITE_LOCKS + SQLITE_LOCK_COUNT,
    CHANGING
};

#define PIECE 65536
#define MARKER (-1)
#define LONGEST_WAIT_MS 30000U
#define LOCK_WAIT_MS 2000U
#define POLL_MICROSECONDS 2000

/* A piece follows each. */
struct record {
    int64_t piece, file_size;
};
#define RECORD_SIZE ((off_t)sizeof(struct record) + PIECE)

struct sharing {
    int fd; /* Not owned. */
    int log_fd;
    char log_path[PATH_MAX + 16];
    int64_t records; /* That the writer has written, or the reader has seen. */
    int64_t size;    /* Of the file, at the commit in question. */
    bool is_changing;
    int64_t last_piece; /* That the writer has set aside for this commit. */
    uint32_t *copies;   /* A reader's: for each piece, the number of its record plus 1. */
};

static bool set_lock(int fd, int command, short type, off_t start, off_t length)
{
    return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length}) ==
           0;
}

/* By another open file, as we lock, and not by another process, as SQLite does. */
static bool is_locked(int fd, off_t byte)
{
    struct flock lock = {.l_type = F_RDLCK, .l_start = byte, .l_len = 1};
    return fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK && lock.l_pid == -1;
}

static int64_t size_of(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 ? status.st_size : 0;
}

static bool append(struct sharing *sharing, int64_t piece)
{
    char bytes[PIECE] = {0};
    struct record record = {piece, sharing->size};
    const struct iovec parts[] = {{&record, sizeof record}, {bytes, sizeof bytes}};
    return (piece == MARKER || pread(sharing->fd, bytes, sizeof bytes, piece * PIECE) >= 0) &&
           pwritev(sharing->log_fd, parts, 2, sharing->records * RECORD_SIZE) == RECORD_SIZE &&
           ++sharing->records;
}

static bool remove_log_if_unwatched(const struct sharing *sharing)
{
    if (!set_lock(sharing->fd, F_OFD_SETLK, F_WRLCK, WATCH, 1))
        return errno != EAGAIN && errno != EACCES;
    unlink(sharing->log_path);
    set_lock(sharing->fd, F_OFD_SETLK, F_UNLCK, WATCH, 1);
    return true;
}

static bool begin_change(struct sharing *sharing)
{
    struct stat status;
    set_lock(sharing->fd, F_OFD_SETLK, F_WRLCK, CHANGING, 1);
    if (remove_log_if_unwatched(sharing))
        return true;
    if (fstat(sharing->fd, &status) != 0)
        return false;
    if (sharing->log_fd < 0)
        sharing->log_fd = open(sharing->log_path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW,
                               status.st_mode & 0666);
    sharing->size = status.st_size;
    sharing->last_piece = MARKER;
    sharing->records = size_of(sharing->log_fd) / RECORD_SIZE;
    return sharing->log_fd >= 0 && append(sharing, MARKER);
}

bool sharing_preserve(struct sharing *sharing, int64_t from, int64_t to)
{
    bool is_kept = sharing->is_changing = sharing->is_changing || begin_change(sharing);
    for (int64_t piece = from / PIECE;
         is_kept && sharing->log_fd >= 0 && piece * PIECE < MIN(to, sharing->size); piece++) {
        is_kept = piece == sharing->last_piece || append(sharing, piece);
        sharing->last_piece = is_kept ? piece : MARKER;
    }
    return is_kept;
}

void sharing_settle(struct cartridge *cartridge)
{
    struct sharing *sharing = cartridge->sharing;
    if (!sharing || cartridge->is_snapshot)
        return;
    if (sharing->log_fd >= 0)
        close(sharing->log_fd);
    set_lock(sharing->fd, F_OFD_SETLK, F_UNLCK, CHANGING, 1);
    sharing->log_fd = -1;
    sharing->is_changing = false;
}

/* Until it has played back any journal of a crash, the file is not whole. */
static bool become_writer(struct sharing *sharing, struct error *error)
{
    set_lock(sharing->fd, F_OFD_SETLK, F_WRLCK, CHANGING, 1);
    for (uint64_t end = monotonic_ms() + LOCK_WAIT_MS;
         !set_lock(sharing->fd, F_OFD_SETLK, F_WRLCK, SQLITE_LOCKS, SQLITE_LOCK_COUNT);
         usleep(POLL_MICROSECONDS)) {
        if (errno != EAGAIN && errno != EACCES)
            return FAIL(error, "cannot lock the file: %s", strerror(errno));
        if (monotonic_ms() > end) {
            error_set(error, "the cartridge is in use by another program");
            error->busy = true;
            return false;
        }
    }
    return true;
}

static int64_t count_records(struct sharing *sharing)
{
    if (sharing->log_fd < 0)
        sharing->log_fd = open(sharing->log_path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    return sharing->log_fd >= 0 ? size_of(sharing->log_fd) / RECORD_SIZE : errno == ENOENT ? 0 : -1;
}

static bool read_record(struct sharing *sharing, struct record *record)
{
    return pread(sharing->log_fd, record, sizeof *record, sharing->records++ * RECORD_SIZE) ==
           sizeof *record;
}

static bool catch_up(struct sharing *sharing)
{
    int64_t count = count_records(sharing);
    for (struct record record; sharing->records < count;) {
        if (!read_record(sharing, &record))
            return false;
        if (record.piece >= 0 && record.piece < howmany(sharing->size, PIECE) &&
            !sharing->copies[record.piece])
            sharing->copies[record.piece] = (uint32_t)sharing->records;
    }
    return count >= 0;
}

/* The file comes first: whatever had changed in it by then is in the log by now. */
int sharing_restore(struct sharing *sharing, int result, void *bytes, int size, int64_t offset)
{
    if ((result != SQLITE_OK && result != SQLITE_IOERR_SHORT_READ) || !catch_up(sharing))
        return SQLITE_IOERR_READ;
    for (int64_t at = offset, length; at < MIN(offset + size, sharing->size); at += length) {
        uint32_t copy = sharing->copies[at / PIECE];
        length = MIN(offset + size - at, PIECE - at % PIECE);
        if (copy && pread(sharing->log_fd, (char *)bytes + (at - offset), (size_t)length,
                          copy * RECORD_SIZE - PIECE + at % PIECE) != length)
            return SQLITE_IOERR_READ;
    }
    return offset + size <= sharing->size ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
}

int64_t sharing_size(const struct sharing *sharing)
{
    return sharing->size;
}

bool sharing_is_possible(const struct cartridge *cartridge)
{
    char real[PATH_MAX], journal[PATH_MAX + 16];
    snprintf(journal, sizeof journal, "%s-journal",
             realpath(cartridge->path, real) ? real : cartridge->path);
    return is_locked(cartridge->lock_fd, SQLITE_LOCKS) || access(journal, F_OK) != 0;
}

static bool wait_for_commit(const struct cartridge *cartridge, struct error *error)
{
    struct sharing *sharing = cartridge->sharing;
    sharing->records = MAX(count_records(sharing), 0);
    for (uint64_t end = monotonic_ms() + LONGEST_WAIT_MS; monotonic_ms() < end;
         usleep(POLL_MICROSECONDS)) {
        bool is_whole = !is_locked(sharing->fd, CHANGING);
        sharing->size = size_of(sharing->fd);
        int64_t count = count_records(sharing);
        if (count < 0)
            return FAIL(error, "%s: %s", sharing->log_path, strerror(errno));
        for (struct record record; sharing->records < count;) {
            if (read_record(sharing, &record) && record.piece == MARKER) {
                sharing->size = MAX(record.file_size, 0);
                return true;
            }
        }
        if (is_whole)
            return sharing_is_possible(cartridge) ||
                   FAIL(error, "the cartridge's writer has just crashed; try again");
    }
    return FAIL(error, "the drive that has the cartridge has not committed it for %u seconds",
                LONGEST_WAIT_MS / 1000);
}

static bool become_snapshot(const struct cartridge *cartridge, struct error *error)
{
    struct sharing *sharing = cartridge->sharing;
    if (!set_lock(sharing->fd, F_OFD_SETLKW, F_RDLCK, WATCH, 1))
        return FAIL(error, "cannot lock the file: %s", strerror(errno));
    if (!wait_for_commit(cartridge, error))
        return false;
    sharing->copies = calloc((size_t)(sharing->size / PIECE + 1), sizeof *sharing->copies);
    return sharing->copies || FAIL(error, OUT_OF_MEMORY);
}

bool sharing_attach(struct cartridge *cartridge, struct error *error)
{
    if (!cartridge->writable && !cartridge->is_snapshot)
        return true;
    struct sharing *sharing = cartridge->sharing = calloc(1, sizeof *sharing);
    if (!sharing)
        return FAIL(error, OUT_OF_MEMORY);
    *sharing = (struct sharing){.fd = cartridge->lock_fd, .log_fd = -1};
    snprintf(sharing->log_path, sizeof sharing->log_path, "%s-snapshot",
             sqlite3_db_filename(cartridge->db, "main"));
    return cartridge->is_snapshot ? become_snapshot(cartridge, error)
                                  : become_writer(sharing, error);
}

void sharing_detach(struct cartridge *cartridge)
{
    struct sharing *sharing = cartridge->sharing;
    if (!sharing)
        return;
    sharing_settle(cartridge);
    if (sharing->log_fd >= 0)
        close(sharing->log_fd);
    if (!cartridge->is_snapshot)
        remove_log_if_unwatched(sharing);
    free(sharing->copies);
    free(sharing);
    cartridge->sharing = NULL;
}
