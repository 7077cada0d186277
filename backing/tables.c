/* Rows of the three tables: properties, extents and the index. */
#include "backing/database.h"

#include <stdio.h>
#include <string.h>

/* After LOOKUP_FOUND, the caller reads the row and resets the GET_PROPERTY statement. */
static enum lookup find_property(struct cartridge *cartridge, const char *name, struct error *error)
{
    if (!database_claim(cartridge, error))
        return LOOKUP_FAILED;
    sqlite3_stmt *statement = cartridge->statements[GET_PROPERTY];
    sqlite3_bind_text(statement, 1, name, -1, SQLITE_STATIC);
    enum lookup result = database_query(cartridge, statement, error);
    if (result != LOOKUP_FOUND)
        sqlite3_reset(statement);
    if (result == LOOKUP_NONE)
        error_set(error, "the cartridge is damaged: it has no \"%s\" property", name);
    return result;
}

static enum lookup find_number(struct cartridge *cartridge, const char *name, int64_t *number,
                               struct error *error)
{
    enum lookup result = find_property(cartridge, name, error);
    if (result == LOOKUP_FOUND) {
        *number = sqlite3_column_int64(cartridge->statements[GET_PROPERTY], 0);
        sqlite3_reset(cartridge->statements[GET_PROPERTY]);
    }
    return result;
}

bool cartridge_get_text(struct cartridge *cartridge, const char *name, char *text, size_t size,
                        struct error *error)
{
    if (find_property(cartridge, name, error) != LOOKUP_FOUND)
        return false;
    sqlite3_stmt *statement = cartridge->statements[GET_PROPERTY];
    const char *value = (const char *)sqlite3_column_text(statement, 0);
    bool fits = value && (size_t)snprintf(text, size, "%s", value) < size;
    bool is_read =
        value || sqlite3_errcode(cartridge->db) != SQLITE_NOMEM || database_fail(cartridge, error);
    sqlite3_reset(statement);
    if (!is_read)
        return false;
    return fits || FAIL(error, "the cartridge's \"%s\" property cannot be read", name);
}

bool cartridge_get_number(struct cartridge *cartridge, const char *name, int64_t *number,
                          struct error *error)
{
    return find_number(cartridge, name, number, error) == LOOKUP_FOUND;
}

bool cartridge_find_number(struct cartridge *cartridge, const char *name, int64_t *number,
                           struct error *error)
{
    return find_number(cartridge, name, number, error) != LOOKUP_FAILED;
}

bool cartridge_find_bytes(struct cartridge *cartridge, const char *name, void *bytes, size_t *size,
                          struct error *error)
{
    size_t room = *size;
    *size = 0;
    enum lookup found = find_property(cartridge, name, error);
    if (found != LOOKUP_FOUND)
        return found == LOOKUP_NONE;
    sqlite3_stmt *statement = cartridge->statements[GET_PROPERTY];
    const void *value = sqlite3_column_blob(statement, 0);
    bool is_read =
        value || sqlite3_errcode(cartridge->db) != SQLITE_NOMEM || database_fail(cartridge, error);
    size_t stored_size = value ? (size_t)sqlite3_column_bytes(statement, 0) : 0;
    if (value && stored_size <= room) {
        memcpy(bytes, value, stored_size);
        *size = stored_size;
    }
    sqlite3_reset(statement);
    return is_read && (stored_size <= room ||
                       FAIL(error, "the cartridge's \"%s\" property cannot be read", name));
}

static bool note_change(struct cartridge *cartridge, const struct change *change,
                        struct error *error)
{
    if (!database_claim(cartridge, error) || !database_begin(cartridge, error))
        return false;
    redo_log_note(&cartridge->redo, change);
    return true;
}

static bool make_change(struct cartridge *cartridge, struct change change, struct error *error)
{
    if (!note_change(cartridge, &change, error) || !database_apply(cartridge, &change, error))
        return database_make_sticky(cartridge, error);
    if (database_has_freed_much(cartridge, &change))
        redo_log_note_large(&cartridge->redo);
    return true;
}

bool cartridge_set_bytes(struct cartridge *cartridge, const char *name, const void *bytes,
                         size_t size, struct error *error)
{
    return make_change(
        cartridge, (struct change){CHANGE_SET_BYTES, .name = name, .bytes = bytes, .size = size},
        error);
}

bool cartridge_set_text(struct cartridge *cartridge, const char *name, const char *text,
                        struct error *error)
{
    return make_change(
        cartridge,
        (struct change){CHANGE_SET_TEXT, .name = name, .bytes = text, .size = strlen(text)}, error);
}

bool cartridge_set_number(struct cartridge *cartridge, const char *name, int64_t number,
                          struct error *error)
{
    return make_change(cartridge,
                       (struct change){CHANGE_SET_NUMBER, .name = name, .number = number}, error);
}

void cartridge_drop_behind(struct cartridge *cartridge)
{
    cartridge->drop_behind = (struct drop_behind){.is_on = true, .fd = cartridge->lock_fd};
}

size_t cartridge_best_extent(const struct cartridge *cartridge)
{
    return CARTRIDGE_LARGEST_EXTENT / (cartridge->page_size < CARTRIDGE_MEDIUM_PAGES ? 4 : 1);
}

static struct change new_extent(const struct extent *extent, const void *bytes)
{
    return (struct change){extent->described ? CHANGE_PUT_DESCRIPTION : CHANGE_PUT_UNITS,
                           .key = extent->address, .number = extent->units, .bytes = bytes,
                           .size = extent->size};
}

bool cartridge_put_extent(struct cartridge *cartridge, const struct extent *extent,
                          const void *bytes, struct error *error)
{
    return make_change(cartridge, new_extent(extent, bytes), error);
}

/* Scattered extents go into pages that earlier ones have changed, so those should stay cached. */
bool cartridge_put_scattered_extent(struct cartridge *cartridge, const struct extent *extent,
                                    const void *bytes, struct error *error)
{
    return database_claim(cartridge, error) && database_size_cache(cartridge, true, error) &&
           cartridge_put_extent(cartridge, extent, bytes, error);
}

/* Runs on the storer's thread. A failure is sticky, so the next call on the
 * cartridge reports it. */
static void store(void *context)
{
    struct cartridge *cartridge = context;
    struct error error;
    if (!database_apply(cartridge, &cartridge->storing, &error))
        database_make_sticky(cartridge, &error);
}

bool cartridge_put_extent_behind(struct cartridge *cartridge, const struct extent *extent,
                                 const void *bytes, struct error *error)
{
    const struct change change = new_extent(extent, bytes);
    if (!note_change(cartridge, &change, error) || !database_size_cache(cartridge, false, error))
        return false;
    /* Start the early sync before the storer, because a busy storer may wait for that sync. */
    early_sync_count(&cartridge->early_sync, cartridge->lock_fd, extent->size);
    cartridge->storing = change;
    worker_begin(&cartridge->storer, store, cartridge);
    return true;
}

static enum lookup query_extent(struct cartridge *cartridge, enum statement which, int64_t address,
                                struct extent *extent, struct error *error)
{
    if (!database_claim(cartridge, error))
        return LOOKUP_FAILED;
    sqlite3_stmt *statement = cartridge->statements[which];
    sqlite3_bind_int64(statement, 1, address);
    enum lookup result = database_query(cartridge, statement, error);
    if (result == LOOKUP_FOUND) {
        *extent = (struct extent){
            .address = sqlite3_column_int64(statement, 0),
            .units = sqlite3_column_int64(statement, 1),
            .described = sqlite3_column_int(statement, 2) != 0,
            .size = (size_t)sqlite3_column_int64(statement, 3),
        };
        if (extent->address < 0 || extent->units <= 0 || extent->units > INT32_MAX) {
            error_set(error, "the cartridge is damaged: an extent has an impossible range");
            result = LOOKUP_FAILED;
        }
    }
    sqlite3_reset(statement);
    return result;
}

enum lookup cartridge_find_extent(struct cartridge *cartridge, int64_t address,
                                  struct extent *extent, struct error *error)
{
    return query_extent(cartridge, FIND_EXTENT, address, extent, error);
}

enum lookup cartridge_next_extent(struct cartridge *cartridge, int64_t address,
                                  struct extent *extent, struct error *error)
{
    return query_extent(cartridge, NEXT_EXTENT, address, extent, error);
}

static bool check_within(const struct extent *extent, size_t offset, size_t size,
                         struct error *error)
{
    return (offset <= extent->size && size <= extent->size - offset) ||
           FAIL(error, "the cartridge is damaged: the extent at %lld is too short",
                (long long)extent->address);
}

bool cartridge_read_extent(struct cartridge *cartridge, const struct extent *extent, size_t offset,
                           void *bytes, size_t size, struct error *error)
{
    return database_claim(cartridge, error) && check_within(extent, offset, size, error) &&
           database_open_blob(cartridge, extent->address, false, error) &&
           database_check_blob(
               cartridge, sqlite3_blob_read(cartridge->blob, bytes, (int)size, (int)offset), error);
}

bool cartridge_rewrite_extent(struct cartridge *cartridge, const struct extent *extent,
                              size_t offset, const void *bytes, size_t size, struct error *error)
{
    if (!database_claim(cartridge, error) || !check_within(extent, offset, size, error))
        return database_make_sticky(cartridge, error);
    return make_change(cartridge,
                       (struct change){CHANGE_REWRITE_EXTENT, .key = extent->address,
                                       .number = (int64_t)offset, .bytes = bytes, .size = size},
                       error);
}

bool cartridge_cut_extents(struct cartridge *cartridge, int64_t from, int64_t to,
                           struct error *error)
{
    return make_change(cartridge, (struct change){CHANGE_CUT_EXTENTS, .key = from, .number = to},
                       error);
}

bool cartridge_put_index(struct cartridge *cartridge, int64_t key, const void *entry, size_t size,
                         struct error *error)
{
    return make_change(cartridge,
                       (struct change){CHANGE_PUT_INDEX, .key = key, .bytes = entry, .size = size},
                       error);
}

enum lookup cartridge_find_index(struct cartridge *cartridge, int64_t from, int64_t to, void *entry,
                                 size_t *size, struct error *error)
{
    if (!database_claim(cartridge, error))
        return LOOKUP_FAILED;
    sqlite3_stmt *statement = cartridge->statements[FIND_INDEX];
    sqlite3_bind_int64(statement, 1, from);
    sqlite3_bind_int64(statement, 2, to);
    enum lookup result = database_query(cartridge, statement, error);
    if (result == LOOKUP_FOUND) {
        const void *stored = sqlite3_column_blob(statement, 0);
        size_t stored_size = (size_t)sqlite3_column_bytes(statement, 0);
        if (stored && stored_size <= *size) {
            memcpy(entry, stored, stored_size);
            *size = stored_size;
        } else if (sqlite3_errcode(cartridge->db) == SQLITE_NOMEM) {
            database_fail(cartridge, error);
            result = LOOKUP_FAILED;
        } else {
            error_set(error, "an entry of the cartridge's index cannot be read");
            result = LOOKUP_FAILED;
        }
    }
    sqlite3_reset(statement);
    return result;
}

bool cartridge_cut_index(struct cartridge *cartridge, int64_t from, int64_t to, struct error *error)
{
    return make_change(cartridge, (struct change){CHANGE_CUT_INDEX, .key = from, .number = to},
                       error);
}
