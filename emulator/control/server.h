/* The control socket: one JSON request a line, and one answer a line. Call it on the loop only. */
#pragma once

#include "emulator/errands.h"
#include "emulator/rack.h"

struct control_server;

/* The path must outlive it. Requests are served once the loop runs, when the rack must have
 * started. */
struct control_server *control_start(uv_loop_t *loop, const char *path, struct rack *rack,
                                     struct errands *errands, struct error *error);

/* Removes the socket. The server frees itself, and leaves the loop, when its last request is over.
 */
void control_stop(struct control_server *server);
