/* Carries out a change on the tables, as it is first made and again when the redo log is replayed.
 */
#include "backing/database.h"

#include <assert.h>

/* A commit that deletes more extents than this must be a checkpoint. Until SQLite has committed the
 * deletion, it would journal each freed page that it used again. */
#define MOST_LOGGED_DELETIONS 8

static bool set_property(struct cartridge *cartridge, const struct change *change,
                         struct error *error)
{
    sqlite3_stmt *statement = cartridge->statements[SET_PROPERTY];
    sqlite3_bind_text(statement, 1, change->name, -1, SQLITE_STATIC);
    if (change->kind == CHANGE_SET_NUMBER)
        sqlite3_bind_int64(statement, 2, change->number);
    else if (change->kind == CHANGE_SET_TEXT)
        sqlite3_bind_text(statement, 2, change->bytes, (int)change->size, SQLITE_STATIC);
    else
        sqlite3_bind_blob64(statement, 2, change->bytes, change->size, SQLITE_STATIC);
    return database_run(cartridge, statement, error);
}

static bool put_extent(struct cartridge *cartridge, const struct change *change,
                       struct error *error)
{
    assert(change->key >= 0 && change->number > 0);
    sqlite3_stmt *statement = cartridge->statements[PUT_EXTENT];
    sqlite3_bind_int64(statement, 1, change->key);
    sqlite3_bind_int64(statement, 2, change->number);
    sqlite3_bind_int(statement, 3, change->kind == CHANGE_PUT_DESCRIPTION);
    sqlite3_bind_blob64(statement, 4, change->bytes, change->size, SQLITE_STATIC);
    return database_run(cartridge, statement, error);
}

static bool rewrite_extent(struct cartridge *cartridge, const struct change *change,
                           struct error *error)
{
    return database_size_cache(cartridge, true, error) &&
           database_open_blob(cartridge, change->key, true, error) &&
           database_check_blob(cartridge,
                               sqlite3_blob_write(cartridge->blob, change->bytes, (int)change->size,
                                                  (int)change->number),
                               error);
}

static bool delete_range(struct cartridge *cartridge, enum statement which,
                         const struct change *change, struct error *error)
{
    sqlite3_stmt *statement = cartridge->statements[which];
    sqlite3_bind_int64(statement, 1, change->key);
    sqlite3_bind_int64(statement, 2, change->number);
    return database_run(cartridge, statement, error);
}

static bool cut_extents(struct cartridge *cartridge, const struct change *change,
                        struct error *error)
{
    sqlite3_stmt *shorten = cartridge->statements[SHORTEN_EXTENT];
    sqlite3_stmt *split = cartridge->statements[SPLIT_EXTENT];
    sqlite3_bind_int64(shorten, 1, change->key);
    sqlite3_bind_int64(split, 1, change->number);
    return database_run(cartridge, split, error) && database_run(cartridge, shorten, error) &&
           delete_range(cartridge, DELETE_EXTENTS, change, error);
}

static bool put_index(struct cartridge *cartridge, const struct change *change, struct error *error)
{
    sqlite3_stmt *statement = cartridge->statements[PUT_INDEX];
    sqlite3_bind_int64(statement, 1, change->key);
    sqlite3_bind_blob64(statement, 2, change->bytes, change->size, SQLITE_STATIC);
    return database_run(cartridge, statement, error);
}

bool database_apply(struct cartridge *cartridge, const struct change *change, struct error *error)
{
    assert(cartridge->has_transaction);
    switch (change->kind) {
    case CHANGE_PUT_UNITS:
    case CHANGE_PUT_DESCRIPTION:
        return put_extent(cartridge, change, error);
    case CHANGE_REWRITE_EXTENT:
        return rewrite_extent(cartridge, change, error);
    case CHANGE_CUT_EXTENTS:
        return cut_extents(cartridge, change, error);
    case CHANGE_PUT_INDEX:
        return put_index(cartridge, change, error);
    case CHANGE_CUT_INDEX:
        return delete_range(cartridge, DELETE_INDEX, change, error);
    default:
        return set_property(cartridge, change, error);
    }
}

bool database_has_freed_much(struct cartridge *cartridge, const struct change *change)
{
    return change->kind == CHANGE_CUT_EXTENTS &&
           sqlite3_changes(cartridge->db) > MOST_LOGGED_DELETIONS;
}
