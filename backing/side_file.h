/*
 * Private to backing/: a file beside a cartridge, whose name is the cartridge's with a suffix. Its
 * I/O goes through SQLite, which gives it the cartridge's permissions.
 *
 * The caller owns the struct, and uses it on one thread at a time. Every error names the file.
 */
#pragma once

#include "backing/location.h"

#include <sqlite3.h>

struct side_file {
    const struct location *location;
    const char *suffix;
    char *path;           /* Null while the file is closed. */
    sqlite3_file *handle; /* Likewise. */
};

/* Removes any file of that name, and opens a new one. */
bool side_file_create(struct side_file *file, struct error *error);
/* Opens an existing file. `is_missing` tells whether a failure is because there is none. */
bool side_file_open(struct side_file *file, bool *is_missing, struct error *error);
void side_file_close(struct side_file *file);
/* Closes the file if it is open, and removes it. */
void side_file_remove(struct side_file *file);

bool side_file_size(struct side_file *file, int64_t *size, struct error *error);
/* Bytes past the file's end are read as zeros. */
bool side_file_read(struct side_file *file, void *bytes, size_t size, int64_t offset,
                    struct error *error);
bool side_file_write(struct side_file *file, const void *bytes, size_t size, int64_t offset,
                     struct error *error);
bool side_file_sync(struct side_file *file, struct error *error);
