/* Unix sockets by path, however long that is. Errors leave out the path. */
#pragma once

#include "base/error.h"

/* For its owner only. It takes the place of a dead socket, and of nothing else. -1 on failure. */
int control_socket_bind(const char *path, struct error *error);
int control_socket_connect(const char *path, struct error *error);
