/* Writes and replays the records of a redo log. */
#include "backing/redo_log.h"

#include "backing/header.h"
#include "base/bytes.h"
#include "base/files.h"

#include <assert.h>
#include <errno.h>
#include <isa-l/crc64.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>

/* The header and each record start a block, so that a torn write spares the records before it. */
#define BLOCK 4096
#define LARGEST_RECORD ((size_t)512 * KIB)
#define LARGEST_LOG ((int64_t)16 * MIB)
#define SERIES_IN_A_FILE 1024U
#define GROWTH ((size_t)256 * KIB)

#define MAGIC "vdrive redo log"
#define FORMAT_VERSION 1
enum { VERSION_AT = sizeof MAGIC, SALT_AT = 20, HEADER_CRC_AT = 28, HEADER_SIZE = 36 };
enum { SERIES_AT = 8, SIZE_AT = 12, CHANGES_AT = 16 };

#define WAY_OUT "to open the cartridge without its last commits, make that an empty file"

void redo_log_init(struct redo_log *log, const struct location *location)
{
    *log = (struct redo_log){.file = {.location = location, .suffix = REDO_SUFFIX}};
}

void redo_log_close(struct redo_log *log)
{
    side_file_close(&log->file);
    free(log->record);
    log->record = NULL;
}

void redo_log_remove(struct redo_log *log)
{
    assert(log->series == 0);
    redo_log_close(log);
    side_file_remove(&log->file);
}

/* The crash may have come before SQLite synced the end of its last checkpoint. A power loss could
 * then still undo that checkpoint, and the log would be needed again. */
void redo_log_remove_leftover(struct redo_log *log)
{
    struct side_file journal = {.location = log->file.location, .suffix = "-journal"};
    struct error error;
    bool is_missing;
    if (!side_file_open(&log->file, &is_missing, &error))
        return;
    bool is_synced =
        (side_file_open(&journal, &is_missing, &error) ? side_file_sync(&journal, &error)
                                                       : is_missing) &&
        file_sync_folder(journal.location->path, &error);
    side_file_close(&journal);
    side_file_close(&log->file);
    if (is_synced)
        redo_log_remove(log);
}

static bool allocate_record(struct redo_log *log, struct error *error)
{
    log->record = malloc(LARGEST_RECORD);
    if (log->record)
        return true;
    error_set(error, OUT_OF_MEMORY);
    error->is_io_failure = true;
    return false;
}

/* Writes zeros ahead of the records, so that most syncs need not record a new size or new blocks.
 */
static bool grow_to(struct redo_log *log, int64_t size, struct error *error)
{
    static const uint8_t zeros[GROWTH / 4];
    if (size <= log->file_size)
        return true;
    for (; log->file_size < roundup(size, (int64_t)GROWTH); log->file_size += (int64_t)sizeof zeros)
        if (!side_file_write(&log->file, zeros, sizeof zeros, log->file_size, error))
            return false;
    return true;
}

static bool create(struct redo_log *log, struct error *error)
{
    uint8_t header[HEADER_SIZE] = MAGIC;
    if (getrandom(&log->salt, sizeof log->salt, 0) != sizeof log->salt)
        return FAIL(error, "no random numbers: %s", strerror(errno));
    put_be32(header + VERSION_AT, FORMAT_VERSION);
    put_be64(header + SALT_AT, log->salt);
    put_be64(header + HEADER_CRC_AT, crc64_ecma_refl(0, header, HEADER_CRC_AT));
    log->file_size = log->series_count = 0;
    if (allocate_record(log, error) && side_file_create(&log->file, error) &&
        grow_to(log, BLOCK, error) &&
        side_file_write(&log->file, header, sizeof header, 0, error) &&
        side_file_sync(&log->file, error) && file_sync_folder(log->file.location->path, error))
        return true;
    redo_log_remove(log);
    return false;
}

/* A file's numbers start at a random one, so that the file is unlikely to fit another
 * cartridge. They count on from there, so no record of an earlier series is valid. */
static uint32_t series_number(const struct redo_log *log, uint32_t index)
{
    return (uint32_t)(log->salt % (HEADER_LAST_SERIES - SERIES_IN_A_FILE)) + 1 + index;
}

bool redo_log_prepare_series(struct redo_log *log, uint32_t *series, struct error *error)
{
    if (log->series_count == SERIES_IN_A_FILE && log->series == 0)
        redo_log_close(log);
    if (!log->record && !create(log, error))
        return false;
    *series = log->series_count < SERIES_IN_A_FILE ? series_number(log, log->series_count++) : 0;
    return true;
}

void redo_log_start_series(struct redo_log *log, uint32_t series)
{
    log->series = series;
    log->end = BLOCK;
    log->changes_size = 0;
}

void redo_log_resume_series(struct redo_log *log, uint32_t series)
{
    log->end = series == log->series ? log->end : 0;
    log->series = series;
}

void redo_log_note(struct redo_log *log, const struct change *change)
{
    size_t at = CHANGES_AT + log->changes_size;
    log->changes_size = MIN(log->changes_size + change_encoded_size(change), LARGEST_RECORD);
    if (log->series != 0 && redo_log_is_small(log))
        change_encode(change, log->record + at);
}

void redo_log_note_large(struct redo_log *log)
{
    log->changes_size = LARGEST_RECORD;
}

void redo_log_discard_changes(struct redo_log *log)
{
    log->changes_size = 0;
}

bool redo_log_is_small(const struct redo_log *log)
{
    return CHANGES_AT + log->changes_size <= LARGEST_RECORD;
}

static size_t record_size(size_t changes_size)
{
    return roundup(CHANGES_AT + changes_size, (size_t)BLOCK);
}

bool redo_log_has_room(const struct redo_log *log)
{
    return log->series != 0 && redo_log_is_small(log) &&
           log->end + (int64_t)record_size(log->changes_size) <= LARGEST_LOG;
}

static uint64_t crc_of_record(const struct redo_log *log, int64_t offset, size_t changes_size)
{
    return crc64_ecma_refl(log->salt + (uint64_t)offset, log->record + SERIES_AT,
                           CHANGES_AT - SERIES_AT + changes_size);
}

/* The caller reports the failure that made this necessary, so another one is ignored. */
static void erase_record(struct redo_log *log)
{
    struct error ignored;
    memset(log->record, 0, BLOCK);
    if (side_file_write(&log->file, log->record, BLOCK, log->end, &ignored))
        side_file_sync(&log->file, &ignored);
}

bool redo_log_append(struct redo_log *log, struct error *error)
{
    assert(redo_log_has_room(log) && log->end >= BLOCK);
    size_t used = CHANGES_AT + log->changes_size, size = record_size(log->changes_size);
    put_be32(log->record + SERIES_AT, log->series);
    put_be32(log->record + SIZE_AT, log->changes_size);
    put_be64(log->record, crc_of_record(log, log->end, log->changes_size));
    memset(log->record + used, 0, size - used);
    if (!grow_to(log, log->end + (int64_t)size, error) ||
        !side_file_write(&log->file, log->record, size, log->end, error) ||
        !side_file_sync(&log->file, error)) {
        erase_record(log);
        return false;
    }
    log->end += (int64_t)size;
    log->changes_size = 0;
    return true;
}

static bool fail_as_damaged(const struct redo_log *log, int64_t offset, struct error *error)
{
    return FAIL(error, "%s" REDO_SUFFIX " is damaged at byte %lld; " WAY_OUT,
                log->file.location->path, (long long)offset);
}

/* An empty file is a log without records. */
static bool read_header(struct redo_log *log, struct error *error)
{
    uint8_t header[HEADER_SIZE];
    if (!side_file_size(&log->file, &log->file_size, error) ||
        !side_file_read(&log->file, header, sizeof header, 0, error))
        return false;
    if (log->file_size == 0)
        return true;
    if (memcmp(header, MAGIC, sizeof MAGIC) != 0 || log->file_size > LARGEST_LOG ||
        get_be64(header + HEADER_CRC_AT) != crc64_ecma_refl(0, header, HEADER_CRC_AT))
        return fail_as_damaged(log, 0, error);
    log->salt = get_be64(header + SALT_AT);
    if (get_be32(header + VERSION_AT) != FORMAT_VERSION)
        return FAIL(error,
                    "%s" REDO_SUFFIX " has format version %u and this vdrive reads version %u",
                    log->file.location->path, get_be32(header + VERSION_AT), FORMAT_VERSION);
    return log->series - series_number(log, 0) < SERIES_IN_A_FILE ||
           FAIL(error,
                "%s" REDO_SUFFIX
                " is not the log of this cartridge; put the right one there, or, " WAY_OUT,
                log->file.location->path);
}

static bool open_existing(struct redo_log *log, struct error *error)
{
    bool is_missing = false;
    if (allocate_record(log, error) && side_file_open(&log->file, &is_missing, error) &&
        read_header(log, error))
        return true;
    if (is_missing)
        error_set(error,
                  "the file was copied, renamed or left by a crash while its last commits were in "
                  "its redo log; move that log to %s" REDO_SUFFIX ", or, " WAY_OUT,
                  log->file.location->path);
    redo_log_close(log);
    return false;
}

/* Reads a record of the series into `record`. `changes_size` gets 0 if no whole one is there. */
static bool read_record(struct redo_log *log, int64_t offset, size_t *changes_size,
                        struct error *error)
{
    *changes_size = 0;
    if (!side_file_read(&log->file, log->record, BLOCK, offset, error))
        return false;
    size_t size = get_be32(log->record + SIZE_AT);
    if (get_be32(log->record + SERIES_AT) != log->series || size > LARGEST_RECORD - CHANGES_AT)
        return true;
    if (record_size(size) > BLOCK &&
        !side_file_read(&log->file, log->record + BLOCK, record_size(size) - BLOCK, offset + BLOCK,
                        error))
        return false;
    if (get_be64(log->record) == crc_of_record(log, offset, size))
        *changes_size = size;
    return true;
}

static bool apply_record(struct redo_log *log, int64_t offset, size_t changes_size,
                         change_applier *apply, void *context, struct error *error)
{
    for (size_t at = 0, size; at < changes_size; at += size) {
        struct change change;
        size = change_decode(&change, log->record + CHANGES_AT + at, changes_size - at);
        if (size == 0)
            return fail_as_damaged(log, offset, error);
        if (!apply(context, &change, error))
            return false;
    }
    return true;
}

/* A crash can tear only the last record, because each is synced before the next is written. So a
 * whole record after a bad one shows that the file has been damaged since. */
static bool check_nothing_follows(struct redo_log *log, int64_t end, struct error *error)
{
    size_t size = 0;
    for (int64_t offset = end + BLOCK; size == 0 && offset < log->file_size; offset += BLOCK)
        if (!read_record(log, offset, &size, error))
            return false;
    return size == 0 || fail_as_damaged(log, end, error);
}

bool redo_log_replay(struct redo_log *log, change_applier *apply, void *context,
                     struct error *error)
{
    assert(log->series != 0 && log->changes_size == 0);
    if (!log->record && !open_existing(log, error))
        return false;
    int64_t offset = BLOCK;
    for (size_t size; log->end == 0 || offset < log->end; offset += (int64_t)record_size(size)) {
        if (!read_record(log, offset, &size, error))
            return false;
        if (size == 0)
            break;
        if (!apply_record(log, offset, size, apply, context, error))
            return false;
    }
    if (log->end != 0)
        return offset == log->end || fail_as_damaged(log, offset, error);
    if (!check_nothing_follows(log, offset, error))
        return false;
    log->end = offset;
    return true;
}
