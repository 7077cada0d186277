/* The command line's end of the control socket. */
#pragma once

#include "emulator/cli/command.h"

#include <json-c/json.h>
#include <stdio.h>

#define CONTROL_OPTION                                                                             \
    {                                                                                              \
        "control", "SOCKET",                                                                       \
            "the server's socket; by default $VDRIVE_CONTROL, ./vdrive.sock or the service's"      \
    }

struct remote {
    FILE *stream;
    struct json_object *answer; /* Without its "ok". */
};

/* A request of the command's own name, with each option that was given as the key of that name.
 * The first operand is the drive, if `names_drive`. */
struct json_object *remote_request(const struct arguments *arguments, bool names_drive);

/* Sends the request, and takes it over. A refusal is reported under the subject, which may be null.
 * Close the remote even after a failure. */
enum exit_status remote_ask(struct remote *remote, const struct arguments *arguments,
                            struct json_object *request, const char *subject);

/* The next line; null when the server has gone. */
struct json_object *remote_read(struct remote *remote);
void remote_close(struct remote *remote);
