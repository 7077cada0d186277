/* Opens and closes a cartridge's SQLite connection: its schema, settings and statements. */
#include "backing/database.h"

#include "backing/page_layout.h"

#include <stdio.h>

/* clang-format off */
static const char schema[] =
    "PRAGMA auto_vacuum = INCREMENTAL;"
    "BEGIN;"
    "CREATE TABLE property (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;"
    "CREATE TABLE extent (address INTEGER PRIMARY KEY, units INTEGER NOT NULL,"
    " described INTEGER NOT NULL, bytes BLOB NOT NULL);"
    "CREATE TABLE lookup (key INTEGER PRIMARY KEY, entry BLOB NOT NULL);"
    "PRAGMA application_id = " SQL_NUMBER(CARTRIDGE_APPLICATION_ID) ";";
/* clang-format on */

/* Debian's SQLite zeroes deleted pages by default, which would write an erased tape twice. */
static const char settings[] = "PRAGMA secure_delete = OFF;"
                               "PRAGMA synchronous = FULL;" SQL_SMALL_CACHE;

/* A writer has the file to itself anyway. In exclusive mode, SQLite also keeps the journal file
 * between commits instead of creating it for each. */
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

static bool create_schema(struct cartridge *cartridge, struct error *error)
{
    char sql[64];
    snprintf(sql, sizeof sql, "PRAGMA page_size = %d", cartridge->page_size);
    if (!database_execute(cartridge, sql, error))
        return false;
    sqlite3_file_control(cartridge->db, "main", SQLITE_FCNTL_RESERVE_BYTES,
                         &(int){PAGE_CHECK_SIZE});
    return database_execute(cartridge, schema, error) &&
           database_write_header(cartridge,
                                 cartridge->page_size == CARTRIDGE_MEDIUM_PAGES
                                     ? CARTRIDGE_VERSION_3
                                     : CARTRIDGE_VERSION_1,
                                 0, error) &&
           database_execute(cartridge, "COMMIT", error);
}

/* Joins the snapshot protocol in the cartridge's role, if it has one, and routes SQLite's I/O
 * through pages.c. */
static bool attach_pages(struct cartridge *cartridge, bool is_new, struct error *error)
{
    if (cartridge->writable &&
        !(cartridge->snapshot_writer = snapshot_writer_open(&cartridge->location, error)))
        return false;
    if (cartridge->is_snapshot &&
        !(cartridge->snapshot_reader = snapshot_reader_open(&cartridge->location, error)))
        return false;
    struct pages_context context = {.path = cartridge->path,
                                    .snapshot_writer = cartridge->snapshot_writer,
                                    .snapshot_reader = cartridge->snapshot_reader,
                                    .early_sync = &cartridge->early_sync,
                                    .drop_behind = &cartridge->drop_behind};
    cartridge->early_sync.drop_behind = &cartridge->drop_behind;
    cartridge->pages = pages_attach(cartridge->db, &context, is_new);
    return cartridge->pages || FAIL(error, OUT_OF_MEMORY);
}

static void detach_pages(struct cartridge *cartridge)
{
    pages_free(cartridge->pages);
    snapshot_writer_close(cartridge->snapshot_writer);
    snapshot_reader_close(cartridge->snapshot_reader);
    cartridge->pages = NULL;
    cartridge->snapshot_writer = NULL;
    cartridge->snapshot_reader = NULL;
}

bool database_connect(struct cartridge *cartridge, bool is_new, struct error *error)
{
    if (!connection_open(&cartridge->db, is_new ? cartridge->temporary_path : cartridge->path,
                         cartridge->location.is_on_network, error) ||
        !attach_pages(cartridge, is_new, error))
        return false;
    if (is_new && !create_schema(cartridge, error))
        return false;
    if (!database_execute(
            cartridge, cartridge->writable ? writer_settings : "PRAGMA query_only = ON", error) ||
        !database_execute(cartridge, settings, error))
        return false;
    for (int i = 0; i < (cartridge->writable ? STATEMENT_COUNT : QUERY_COUNT); i++)
        if (sqlite3_prepare_v2(cartridge->db, statement_text[i], -1, &cartridge->statements[i],
                               NULL) != SQLITE_OK)
            return database_fail(cartridge, error);
    cartridge->page_size = pages_size(cartridge->pages);
    redo_log_init(&cartridge->redo, &cartridge->location);
    return true;
}

void database_disconnect(struct cartridge *cartridge)
{
    database_finish(cartridge);
    redo_log_close(&cartridge->redo);
    worker_stop(&cartridge->storer);
    early_sync_stop(&cartridge->early_sync);
    database_discard_blob(cartridge);
    /* On closing, SQLite removes the journal by name. If another cartridge has taken this file's
     * name, that journal is the other cartridge's, so SQLite is told to leave it. */
    if (cartridge->snapshot_writer && location_is_replaced(&cartridge->location)) {
        sqlite3_exec(cartridge->db, "ROLLBACK", NULL, NULL, NULL);
        sqlite3_exec(cartridge->db, "PRAGMA journal_mode = PERSIST", NULL, NULL, NULL);
    }
    for (int i = 0; i < STATEMENT_COUNT; i++) {
        sqlite3_finalize(cartridge->statements[i]);
        cartridge->statements[i] = NULL;
    }
    sqlite3_close(cartridge->db);
    cartridge->db = NULL;
    detach_pages(cartridge);
}
