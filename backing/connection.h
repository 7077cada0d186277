/* Private to backing/: what all our SQLite files have in common. */
#pragma once

#include "base/error.h"

#include <sqlite3.h>
#include <stdint.h>

#define SQL_QUOTE(text) #text
#define SQL_NUMBER(number) SQL_QUOTE(number)

/* Looks before SQLite does, which could change a file that is not ours. */
bool connection_recognise(int fd, const char *noun, uint32_t application_id, uint32_t version,
                          struct error *error);

/* With the settings for a stranger's file. Close it even after a failure. */
bool connection_open(sqlite3 **db, const char *path, struct error *error);
bool connection_execute(sqlite3 *db, const char *sql, struct error *error);
/* Names SQLite's last error, and the system's behind it. Always false. */
bool connection_fail(sqlite3 *db, struct error *error);

/* For a new file: the journal of a deleted one of its name would be played into it. */
void connection_remove_journal(const char *path);
