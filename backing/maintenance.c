/* Work on a cartridge's file as a whole: giving back unused space, its format version, and checking
 * its structure. */
#include "backing/database.h"

#include "backing/header.h"
#include "base/bytes.h"

#include <stdio.h>
#include <string.h>

#define BYTES_PER_RECLAIM ((int64_t)16 * MIB)

bool cartridge_reclaim(struct cartridge *cartridge, bool *more, struct error *error)
{
    int64_t before, after, page_size;
    char sql[64];
    *more = false;
    if (!cartridge->writable)
        return true;
    if (!cartridge_commit(cartridge, error) ||
        !database_query_number(cartridge, "PRAGMA page_size", &page_size, error) ||
        !database_query_number(cartridge, "PRAGMA freelist_count", &before, error))
        return false;
    if (before == 0)
        return true;
    snprintf(sql, sizeof sql, "PRAGMA incremental_vacuum(%d)",
             (int)(BYTES_PER_RECLAIM / page_size));
    if (!location_check_unmoved(&cartridge->location, error) ||
        !cartridge_checkpoint(cartridge, error))
        return false;
    if (!database_execute(cartridge, sql, error)) {
        database_roll_back(cartridge);
        return false;
    }
    database_end_commit(cartridge);
    if (!database_query_number(cartridge, "PRAGMA freelist_count", &after, error))
        return false;
    /* Another tool may have turned auto_vacuum off. Then no call frees a page, so none
     * is asked for. */
    *more = after != 0 && after != before;
    return true;
}

bool cartridge_get_version(struct cartridge *cartridge, enum cartridge_version *version,
                           struct error *error)
{
    uint32_t user_version;
    if (!database_claim(cartridge, error) || !database_read_header(cartridge, &user_version, error))
        return false;
    *version = (enum cartridge_version)header_format_version(user_version);
    return true;
}

/* This change is so rare that the redo log has no form for it. */
static bool raise_version(struct cartridge *cartridge, enum cartridge_version version,
                          struct error *error)
{
    if (!database_begin(cartridge, error))
        return false;
    redo_log_note_large(&cartridge->redo);
    return database_write_header(cartridge, version, cartridge->redo.series, error);
}

bool cartridge_require_version(struct cartridge *cartridge, enum cartridge_version version,
                               struct error *error)
{
    enum cartridge_version present;
    return (cartridge_get_version(cartridge, &present, error) &&
            (present >= version || raise_version(cartridge, version, error))) ||
           database_make_sticky(cartridge, error);
}

bool cartridge_has_page_checks(const struct cartridge *cartridge)
{
    return pages_have_checks(cartridge->pages);
}

bool cartridge_check(struct cartridge *cartridge, struct error *error)
{
    if (!database_claim(cartridge, error))
        return false;
    char answer[256];
    pages_take_read_failure(cartridge->pages);
    if (!database_query_text(cartridge, "PRAGMA quick_check(1)", answer, sizeof answer, error))
        return false;
    /* quick_check reports a page that it could not read as damage, which would blame the file. */
    if (pages_take_read_failure(cartridge->pages)) {
        const struct error *cause =
            cartridge->snapshot_reader ? snapshot_reader_failure(cartridge->snapshot_reader) : NULL;
        error_set(error, "%s", cause ? cause->text : "disk I/O error: a page cannot be read");
        error->is_io_failure = true;
        return cartridge->has_changes && database_make_sticky(cartridge, error);
    }
    return strcmp(answer, "ok") == 0 || FAIL(error, "the file is damaged: %s", answer);
}
