/*
 * Copies a cartridge row by row. The copy therefore has no free pages, and has fresh page checks
 * even if its source had none.
 */
#include "backing/database.h"

#include "base/bytes.h"

#include <assert.h>
#include <sys/param.h>

#define ROWS_PER_REPORT 16

static const struct table {
    const char *query;
    enum statement put;
} tables[] = {
    {"SELECT name, value FROM property", SET_PROPERTY},
    {"SELECT address, units, described, bytes FROM extent", PUT_EXTENT},
    {"SELECT key, entry FROM lookup", PUT_INDEX},
};

struct copier {
    struct cartridge *from, *to;
    cartridge_report *report;
    void *context;
    uint64_t rows, bytes, total;
};

static bool copy_row(struct copier *copier, sqlite3_stmt *query, sqlite3_stmt *put,
                     struct error *error)
{
    int columns = sqlite3_column_count(query);
    for (int i = 0; i < columns; i++)
        if (sqlite3_bind_value(put, i + 1, sqlite3_column_value(query, i)) != SQLITE_OK)
            return database_fail(copier->to, error) || database_make_sticky(copier->to, error);
    copier->bytes += (uint64_t)sqlite3_column_bytes(query, columns - 1);
    return database_run(copier->to, put, error) &&
           (copier->rows++ % ROWS_PER_REPORT != 0 ||
            copier->report(copier->context, MIN(copier->bytes, copier->total), copier->total,
                           error));
}

static bool copy_table(struct copier *copier, const struct table *table, struct error *error)
{
    sqlite3_stmt *query;
    enum lookup found;
    if (sqlite3_prepare_v2(copier->from->db, table->query, -1, &query, NULL) != SQLITE_OK)
        return database_fail(copier->from, error);
    while ((found = database_query(copier->from, query, error)) == LOOKUP_FOUND &&
           copy_row(copier, query, copier->to->statements[table->put], error))
        continue;
    if (found == LOOKUP_FAILED)
        error_prefix(error, "reading %s", copier->from->path);
    sqlite3_finalize(query);
    return found == LOOKUP_NONE;
}

enum cartridge_page_size cartridge_page_size_of_copy(const struct cartridge *from,
                                                     enum cartridge_page_size usual)
{
    return usual == CARTRIDGE_MEDIUM_PAGES && from->page_size != CARTRIDGE_MEDIUM_PAGES
               ? CARTRIDGE_LARGE_PAGES
               : usual;
}

bool cartridge_copy(struct cartridge *from, struct cartridge *to, cartridge_report *report,
                    void *context, struct error *error)
{
    int64_t pages, page_size;
    enum cartridge_version version;
    assert(to->temporary_path && !to->may_use_log); /* The rows bypass the redo log. */
    if (!database_claim(from, error) || !database_claim(to, error) ||
        !cartridge_get_version(from, &version, error) ||
        !cartridge_require_version(to, version, error) ||
        !database_query_number(from, "PRAGMA page_count", &pages, error) ||
        !database_query_number(from, "PRAGMA page_size", &page_size, error) ||
        !database_begin(to, error))
        return false;
    struct copier copier = {from, to, report, context, .total = (uint64_t)(pages * page_size)};
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        if (!copy_table(&copier, &tables[i], error))
            return false;
    return true;
}
