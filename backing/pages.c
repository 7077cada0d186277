/*
 * The I/O methods by which SQLite reads and writes a cartridge's file. A read passes the batches,
 * the snapshot reader and the page check. A write passes the page check, the snapshot writer and
 * the batches.
 */
#include "backing/pages.h"

#include "backing/batches.h"
#include "backing/page_checks.h"
#include "base/log.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#define SMALLEST_PAGE 512

struct pages {
    /* Must be first: pages_of casts the file's method pointer to this struct. */
    sqlite3_io_methods methods;
    struct pages_context context;
    struct batches batches;
    /* For an existing file, this is false until page 1 is read. A crash's journal is played back
     * before that, and so its pages are written unchanged. */
    bool has_checks;
    int page_size;
    bool has_logged_repair, has_logged_zeros;
    uint32_t damaged_page;
    bool has_read_failure;
};

static struct pages *pages_of(const sqlite3_file *file)
{
    return (struct pages *)file->pMethods;
}

static struct page page_at(void *bytes, int size, int64_t offset)
{
    return (struct page){bytes, (size_t)size, (uint32_t)(offset / size + 1)};
}

static int check_page(struct pages *pages, struct page page)
{
    enum page_condition condition = page_check(page);
    if (page.number == 1) {
        pages->has_checks = condition != PAGE_UNCHECKED;
        pages->page_size = (int)page.size;
    }
    if (condition == PAGE_REPAIRED && !pages->has_logged_repair)
        log_line(
            "%s: a flipped bit in page %u of the file was corrected; `vdrive media copy` makes "
            "a sound file",
            pages->context.path, page.number);
    pages->has_logged_repair |= condition == PAGE_REPAIRED;
    if (condition == PAGE_ZEROED && !pages->has_logged_zeros)
        log_line("%s: a part of page %u of the file has turned to zeros", pages->context.path,
                 page.number);
    pages->has_logged_zeros |= condition == PAGE_ZEROED;
    if (condition != PAGE_DAMAGED)
        return SQLITE_OK;
    pages->damaged_page = page.number;
    return SQLITE_IOERR_DATA;
}

static int read_page(struct pages *pages, void *bytes, int size, int64_t offset)
{
    uint64_t reads_before = pages->batches.file_reads;
    int result = batches_read(&pages->batches, bytes, size, offset);
    drop_behind_read(pages->context.drop_behind, offset, (size_t)size);
    /* SQLite gives this code for EIO, and would go on to call the file malformed. */
    if (result == SQLITE_IOERR_CORRUPTFS)
        result = SQLITE_IOERR_READ;
    if (pages->context.snapshot_reader)
        result =
            snapshot_reader_restore(pages->context.snapshot_reader, result,
                                    pages->batches.file_reads != reads_before, bytes, size, offset);
    pages->has_read_failure |= result != SQLITE_OK && result != SQLITE_IOERR_SHORT_READ;
    return result == SQLITE_OK && size >= SMALLEST_PAGE && (pages->has_checks || offset == 0)
               ? check_page(pages, page_at(bytes, size, offset))
               : result;
}

/* From version 3.45 on, SQLite may read only the start of an overflow page. The check needs the
 * whole page, so such a read is widened. */
static int read_file(sqlite3_file *file, void *bytes, int size, sqlite3_int64 offset)
{
    struct pages *pages = pages_of(file);
    if (!pages->has_checks || offset < pages->page_size || size >= pages->page_size)
        return read_page(pages, bytes, size, offset);
    uint8_t whole[LARGEST_PAGE];
    int result = read_page(pages, whole, pages->page_size, offset - offset % pages->page_size);
    memcpy(bytes, whole + offset % pages->page_size, (size_t)size);
    return result;
}

/* The check is written into SQLite's own copy of the page, although that is const, because SQLite
 * will later put that copy into the journal. */
static int write_page(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    struct pages *pages = pages_of(file);
    assert(size >= SMALLEST_PAGE && offset % size == 0);
    if (pages->has_checks)
        page_seal(page_at((void *)bytes, size, offset));
    pages->page_size = size;
    if (!snapshot_writer_save_range(pages->context.snapshot_writer, offset, offset + size))
        return SQLITE_IOERR_LOCK;
    int result = batches_write(&pages->batches, bytes, size, offset);
    if (result == SQLITE_FULL && snapshot_writer_free_log(pages->context.snapshot_writer))
        result = batches_write(&pages->batches, bytes, size, offset);
    return result;
}

static int truncate_file(sqlite3_file *file, sqlite3_int64 size)
{
    struct pages *pages = pages_of(file);
    return snapshot_writer_save_range(pages->context.snapshot_writer, size, INT64_MAX)
               ? batches_truncate(&pages->batches, size)
               : SQLITE_IOERR_LOCK;
}

/* A commit must wait for a running early sync, because the system may report a lost write only
 * to that sync. */
static int sync_file(sqlite3_file *file, int flags)
{
    const struct pages_context *context = &pages_of(file)->context;
    struct batches *batches = &pages_of(file)->batches;
    int result = batches_flush(batches);
    if (result == SQLITE_FULL && snapshot_writer_free_log(context->snapshot_writer))
        result = batches_flush(batches);
    if (result == SQLITE_OK)
        result = batches->base_methods->xSync(file, flags);
    int early_errno = early_sync_wait(context->early_sync);
    return result == SQLITE_OK && early_errno ? SQLITE_IOERR_FSYNC : result;
}

static int get_file_size(sqlite3_file *file, sqlite3_int64 *size)
{
    struct pages *pages = pages_of(file);
    if (!pages->context.snapshot_reader)
        return batches_file_size(&pages->batches, size);
    *size = snapshot_reader_file_size(pages->context.snapshot_reader);
    return SQLITE_OK;
}

static int lock_file(sqlite3_file *file, int level)
{
    struct batches *batches = &pages_of(file)->batches;
    batches_discard_read_ahead(batches);
    return batches->base_methods->xLock(file, level);
}

/* A writer or a snapshot reader is guarded by the locks of snapshot_log.h instead of SQLite's. */
static int skip_locking(sqlite3_file *file, int level)
{
    (void)file, (void)level;
    return SQLITE_OK;
}

/* SQLite asks this to learn whether a journal belongs to a live writer, and plays the journal back
 * if not. A journal that a snapshot finds is a live writer's. One that the writer finds
 * is a crash's. */
static int check_reserved_lock(sqlite3_file *file, int *is_there)
{
    *is_there = pages_of(file)->context.snapshot_reader != NULL;
    return SQLITE_OK;
}

struct pages *pages_attach(sqlite3 *db, const struct pages_context *context, bool is_new)
{
    sqlite3_file *file;
    struct pages *pages = calloc(1, sizeof *pages);
    if (!pages)
        return NULL;
    sqlite3_file_control(db, "main", SQLITE_FCNTL_FILE_POINTER, &file);
    *pages = (struct pages){.methods = *file->pMethods,
                            .context = *context,
                            .batches = {.file = file, .base_methods = file->pMethods},
                            .has_checks = is_new};
    pages->methods.xRead = read_file;
    pages->methods.xLock = lock_file;
    if (context->snapshot_writer || context->snapshot_reader) {
        pages->methods.xFileSize = get_file_size;
        pages->methods.xLock = pages->methods.xUnlock = skip_locking;
        pages->methods.xCheckReservedLock = check_reserved_lock;
    }
    if (context->snapshot_writer) {
        pages->methods.xWrite = write_page;
        pages->methods.xTruncate = truncate_file;
        pages->methods.xSync = sync_file;
    }
    file->pMethods = &pages->methods;
    return pages;
}

void pages_free(struct pages *pages)
{
    if (pages)
        batches_free(&pages->batches);
    free(pages);
}

uint32_t pages_take_damaged(struct pages *pages)
{
    uint32_t number = pages->damaged_page;
    pages->damaged_page = 0;
    return number;
}

bool pages_take_read_failure(struct pages *pages)
{
    bool has_failed = pages->has_read_failure;
    pages->has_read_failure = false;
    return has_failed;
}

int pages_size(const struct pages *pages)
{
    return pages->page_size;
}

bool pages_have_checks(const struct pages *pages)
{
    return pages->has_checks;
}
