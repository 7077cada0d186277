/* The schema, the connection's settings, and transactions. */
#include "backing/database.h"
#include "backing/page_checks.h"
#include "base/bytes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTES_PER_RECLAIM ((int64_t)16 * MIB)
#define SMALL_CACHE "PRAGMA cache_size = -768"
#define LARGE_CACHE "PRAGMA cache_size = -16384"

static const char schema[] =
    "PRAGMA auto_vacuum = INCREMENTAL;"
    "BEGIN;"
    "CREATE TABLE property (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;"
    "CREATE TABLE extent (address INTEGER PRIMARY KEY, units INTEGER NOT NULL,"
    " described INTEGER NOT NULL, bytes BLOB NOT NULL);"
    "CREATE TABLE lookup (key INTEGER PRIMARY KEY, entry BLOB NOT NULL);"
    "PRAGMA application_id = " SQL_NUMBER(
        CARTRIDGE_APPLICATION_ID) ";"
                                  "PRAGMA user_version = " SQL_NUMBER(CARTRIDGE_FORMAT_VERSION) ";";

/* Debian's SQLite zeroes deleted pages by default, which would write an erased tape twice. */
static const char settings[] = "PRAGMA secure_delete = OFF;"
                               "PRAGMA synchronous = FULL;"

    SMALL_CACHE;

/* The writer is alone anyway. Told so, SQLite keeps its journal file between commits. */
static const char writer_settings[] = "PRAGMA locking_mode = EXCLUSIVE;"
                                      "PRAGMA journal_size_limit = 4194304;";

static const char *const statement_text[STATEMENT_COUNT] = {
    [GET_PROPERTY] = "SELECT value FROM property WHERE name = ?1",
    [SET_PROPERTY] = "REPLACE INTO property VALUES (?1, ?2)",
    [PUT_EXTENT] = "REPLACE INTO extent VALUES (?1, ?2, ?3, ?4)",
    [FIND_EXTENT] = "SELECT address, units, described, length(bytes) FROM extent"
                    " WHERE address <= ?1 ORDER BY address DESC LIMIT 1",
    [NEXT_EXTENT] = "SELECT address, units, described, length(bytes) FROM extent"
                    " WHERE address > ?1 ORDER BY address LIMIT 1",
    [SPLIT_EXTENT] =
        "INSERT INTO extent SELECT ?1, address + units - ?1, described, iif(described,"
        " bytes, substr(bytes, 1 + length(bytes) / units * (?1 - address))) FROM extent"
        " WHERE address = (SELECT max(address) FROM extent WHERE address < ?1)"
        " AND address + units > ?1",
    [SHORTEN_EXTENT] = "UPDATE extent SET units = ?1 - address, bytes = iif(described, bytes,"
                       " substr(bytes, 1, length(bytes) / units * (?1 - address)))"
                       " WHERE address = (SELECT max(address) FROM extent WHERE address < ?1)"
                       " AND address + units > ?1",
    [DELETE_EXTENTS] = "DELETE FROM extent WHERE address >= ?1 AND address < ?2",
    [PUT_INDEX] = "REPLACE INTO lookup VALUES (?1, ?2)",
    [FIND_INDEX] = "SELECT entry FROM lookup WHERE key >= ?1 AND key < ?2"
                   " ORDER BY key DESC LIMIT 1",
    [DELETE_INDEX] = "DELETE FROM lookup WHERE key >= ?1 AND key < ?2",
};

bool database_fail(struct cartridge *cartridge, struct error *error)
{
    uint32_t page = pages_take_damaged(cartridge);
    return page ? FAIL(error, "the file is damaged: page %u fails its check", page)
                : connection_fail(cartridge->db, error);
}

static bool execute(struct cartridge *cartridge, const char *sql, struct error *error)
{
    return sqlite3_exec(cartridge->db, sql, NULL, NULL, NULL) == SQLITE_OK ||
           database_fail(cartridge, error);
}

static bool lay_out(struct cartridge *cartridge, struct error *error)
{
    if (!execute(cartridge,
                 cartridge->grain == CARTRIDGE_FINE ? "PRAGMA page_size = 4096"
                                                    : "PRAGMA page_size = 65536",
                 error))
        return false;
    sqlite3_file_control(cartridge->db, "main", SQLITE_FCNTL_RESERVE_BYTES,
                         &(int){PAGE_CHECK_SIZE});
    return execute(cartridge, schema, error) && execute(cartridge, "COMMIT", error);
}

bool database_connect(struct cartridge *cartridge, bool is_new, struct error *error)
{
    if (!connection_open(&cartridge->db, is_new ? cartridge->temporary_path : cartridge->path,
                         error) ||
        !pages_attach(cartridge, is_new, error))
        return false;
    if (is_new && !lay_out(cartridge, error))
        return false;
    if (!execute(cartridge, cartridge->writable ? writer_settings : "PRAGMA query_only = ON",
                 error) ||
        !execute(cartridge, settings, error))
        return false;
    for (int i = 0; i < (cartridge->writable ? STATEMENT_COUNT : QUERY_COUNT); i++)
        if (sqlite3_prepare_v2(cartridge->db, statement_text[i], -1, &cartridge->statements[i],
                               NULL) != SQLITE_OK)
            return database_fail(cartridge, error);
    cartridge->grain = pages_grain(cartridge);
    sharing_settle(cartridge);
    return true;
}

size_t cartridge_best_extent(const struct cartridge *cartridge)
{
    return CARTRIDGE_LARGEST_EXTENT / (cartridge->grain == CARTRIDGE_FINE ? 4 : 1);
}

void database_close_blob(struct cartridge *cartridge)
{
    sqlite3_blob_close(cartridge->blob);
    cartridge->blob = NULL;
}

void database_disconnect(struct cartridge *cartridge)
{
    helper_stop(&cartridge->storer);
    helper_stop(&cartridge->syncer);
    database_close_blob(cartridge);
    for (int i = 0; i < STATEMENT_COUNT; i++) {
        sqlite3_finalize(cartridge->statements[i]);
        cartridge->statements[i] = NULL;
    }
    sqlite3_close(cartridge->db);
    cartridge->db = NULL;
    pages_detach(cartridge);
}

bool database_claim(struct cartridge *cartridge, struct error *error)
{
    helper_wait(&cartridge->storer);
    if (cartridge->store_has_failed)
        *error = cartridge->store_error;
    return !cartridge->store_has_failed;
}

static bool in_transaction(const struct cartridge *cartridge)
{
    return !sqlite3_get_autocommit(cartridge->db);
}

bool database_begin(struct cartridge *cartridge, struct error *error)
{
    return in_transaction(cartridge) || execute(cartridge, "BEGIN IMMEDIATE", error);
}

bool database_change(struct cartridge *cartridge, sqlite3_stmt *statement, struct error *error)
{
    database_close_blob(cartridge);
    bool done = database_begin(cartridge, error) &&
                (sqlite3_step(statement) == SQLITE_DONE || database_fail(cartridge, error));
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return done;
}

enum lookup database_query(struct cartridge *cartridge, sqlite3_stmt *statement,
                           struct error *error)
{
    int result = sqlite3_step(statement);
    if (result == SQLITE_ROW)
        return LOOKUP_FOUND;
    if (result == SQLITE_DONE)
        return LOOKUP_NONE;
    database_fail(cartridge, error);
    return LOOKUP_FAILED;
}

bool cartridge_commit(struct cartridge *cartridge, struct error *error)
{
    if (!database_claim(cartridge, error))
        return false;
    database_close_blob(cartridge);
    if (in_transaction(cartridge) && !execute(cartridge, "COMMIT", error))
        return false;
    sharing_settle(cartridge);
    return true;
}

void cartridge_rollback(struct cartridge *cartridge)
{
    helper_wait(&cartridge->storer);
    cartridge->store_has_failed = false;
    database_close_blob(cartridge);
    if (in_transaction(cartridge))
        sqlite3_exec(cartridge->db, "ROLLBACK", NULL, NULL, NULL);
    sharing_settle(cartridge);
}

/* Each time that a changed page must leave the cache, the journal is synced first, so rewrites want
 * a large one. A stream is faster through one that fits the processor's. */
bool database_size_cache(struct cartridge *cartridge, bool is_large, struct error *error)
{
    if (cartridge->has_large_cache == is_large)
        return true;
    cartridge->has_large_cache = is_large;
    return execute(cartridge, is_large ? LARGE_CACHE : SMALL_CACHE, error);
}

/* Runs a pragma that answers with one value. */
static bool ask(struct cartridge *cartridge, const char *sql, char *answer, size_t size,
                struct error *error)
{
    sqlite3_stmt *statement = NULL;
    bool answered = sqlite3_prepare_v2(cartridge->db, sql, -1, &statement, NULL) == SQLITE_OK &&
                    sqlite3_step(statement) == SQLITE_ROW && sqlite3_column_text(statement, 0);
    if (answered)
        snprintf(answer, size, "%s", (const char *)sqlite3_column_text(statement, 0));
    else
        database_fail(cartridge, error);
    sqlite3_finalize(statement);
    return answered;
}

bool database_ask(struct cartridge *cartridge, const char *sql, int64_t *number,
                  struct error *error)
{
    char answer[32] = "";
    bool is_answered = ask(cartridge, sql, answer, sizeof answer, error);
    *number = strtoll(answer, NULL, 10);
    return is_answered;
}

bool cartridge_reclaim(struct cartridge *cartridge, bool *more, struct error *error)
{
    int64_t before, after, page_size;
    char sql[64];
    *more = false;
    if (!cartridge->writable)
        return true;
    if (!cartridge_commit(cartridge, error) ||
        !database_ask(cartridge, "PRAGMA page_size", &page_size, error) ||
        !database_ask(cartridge, "PRAGMA freelist_count", &before, error))
        return false;
    if (before == 0)
        return true;
    snprintf(sql, sizeof sql, "PRAGMA incremental_vacuum(%d)",
             (int)(BYTES_PER_RECLAIM / page_size));
    bool is_done = execute(cartridge, sql, error);
    sharing_settle(cartridge);
    if (!is_done || !database_ask(cartridge, "PRAGMA freelist_count", &after, error))
        return false;
    /* Another tool may have turned auto_vacuum off, and then nothing is ever given back. */
    *more = after != 0 && after != before;
    return true;
}

bool cartridge_check(struct cartridge *cartridge, struct error *error)
{
    if (!database_claim(cartridge, error))
        return false;
    char answer[256];
    if (!ask(cartridge, "PRAGMA quick_check(1)", answer, sizeof answer, error))
        return false;
    return strcmp(answer, "ok") == 0 || FAIL(error, "the file is damaged: %s", answer);
}
