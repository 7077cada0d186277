/* Recognises and opens an SQLite file, and turns SQLite's errors into messages. */
#include "backing/connection.h"

#include "backing/cartridge.h"
#include "backing/header.h"
#include "base/bytes.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define HEADER_SIZE 100
#define APPLICATION_ID_OFFSET 68
#define BUSY_TIMEOUT_MS 2000

bool connection_recognise(int fd, const char *noun, uint32_t application_id,
                          uint32_t newest_version, struct error *error)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return FAIL(error, "%s", strerror(errno));
    if (!S_ISREG(status.st_mode))
        return FAIL(error, "not a vdrive %s (it is not a regular file)", noun);
    uint8_t header[HEADER_SIZE];
    ssize_t size = pread(fd, header, sizeof header, 0);
    if (size < 0)
        return FAIL(error, "%s", strerror(errno));
    if (size == 0)
        return FAIL(error, "not a vdrive %s (the file is empty)", noun);
    if (size < HEADER_SIZE || memcmp(header, "SQLite format 3", 16) != 0)
        return FAIL(error, "not a vdrive %s", noun);
    if (get_be32(header + APPLICATION_ID_OFFSET) != application_id)
        return FAIL(error, "not a vdrive %s (it is another program's SQLite database)", noun);
    uint32_t found = get_be32(header + HEADER_USER_VERSION_AT);
    if (application_id == CARTRIDGE_APPLICATION_ID)
        found = header_format_version(found);
    return (found >= 1 && found <= newest_version) ||
           FAIL(error, "the %s has format version %u and this vdrive reads %s %u", noun, found,
                newest_version > 1 ? "versions 1 to" : "version", newest_version);
}

bool connection_fail(sqlite3 *db, struct error *error)
{
    int code = sqlite3_errcode(db), system_code = sqlite3_system_errno(db);
    /* SQLite does not pass errno up from a failed commit, but its file object
     * remembers the value. */
    if (code == SQLITE_IOERR && system_code == 0)
        sqlite3_file_control(db, "main", SQLITE_FCNTL_LAST_ERRNO, &system_code);
    if (sqlite3_extended_errcode(db) == SQLITE_READONLY_DBMOVED)
        error_set(error, "the file has been renamed, replaced or deleted since it was opened");
    else if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && system_code != 0)
        error_set(error, "%s: %s", sqlite3_errmsg(db), strerror(system_code));
    else
        error_set(error, "%s", sqlite3_errmsg(db));
    error->busy = code == SQLITE_BUSY;
    error->is_io_failure = code == SQLITE_IOERR || code == SQLITE_NOMEM || code == SQLITE_FULL;
    return false;
}

bool connection_execute(sqlite3 *db, const char *sql, struct error *error)
{
    return sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK || connection_fail(db, error);
}

/* The file is opened for writing even by a reader, which may have to play back
 * a crash's journal. */
bool connection_open(sqlite3 **db, const char *path, bool is_on_network, struct error *error)
{
    /* The "./" keeps SQLite from taking a name that starts with "file:" for a URI. */
    char *name = sqlite3_mprintf("%s%s", path[0] == '/' ? "" : "./", path);
    if (!name)
        return FAIL(error, OUT_OF_MEMORY);
    int result = sqlite3_open_v2(name, db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX,
                                 is_on_network ? "unix-none" : NULL);
    sqlite3_free(name);
    if (result != SQLITE_OK)
        return connection_fail(*db, error);
    sqlite3_db_config(*db, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL);
    sqlite3_db_config(*db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
    sqlite3_db_config(*db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
    sqlite3_db_config(*db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    sqlite3_busy_timeout(*db, BUSY_TIMEOUT_MS);
    return connection_execute(*db, "PRAGMA cell_size_check = ON", error);
}

bool connection_remove_old_journal(const char *path, struct error *error)
{
    char journal[PATH_MAX];
    if (snprintf(journal, sizeof journal, "%s-journal", path) >= PATH_MAX || unlink(journal) == 0 ||
        errno == ENOENT)
        return true;
    error_set(error, "cannot remove %s, which an earlier file of this name has left: %s", journal,
              strerror(errno));
    unlink(path);
    return false;
}
