/* The steps by which a file appears whole or not at all. */
#pragma once

#include "base/error.h"

#include <limits.h>

bool file_folder(const char *path, char folder[PATH_MAX]);

/* Opens a new file with a temporary name, which is from malloc. -1 on failure. */
int file_create_beside(const char *path, char **temporary_path, struct error *error);

/* Sets errno on failure. */
bool file_rename_without_replacing(const char *from, const char *to);
bool file_sync_folder(const char *path, struct error *error);
