/* An output file that appears whole or not at all. Errors name it. */
#pragma once

#include "base/error.h"

#include <stdio.h>

struct new_file {
    const char *path;
    char *temporary_path; /* Null for standard output, a pipe or a device. */
    bool may_replace;
    FILE *stream;
};

/* "-" is standard output. Close it even after a failure. */
bool new_file_open(struct new_file *file, const char *path, bool may_replace, struct error *error);
bool new_file_write(struct new_file *file, const void *bytes, size_t size, struct error *error);
bool new_file_publish(struct new_file *file, struct error *error);
/* Removes it unless it was published. */
void new_file_close(struct new_file *file);
