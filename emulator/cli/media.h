/* For the commands whose first operand is a cartridge. */
#pragma once

#include "emulator/cli/command.h"
#include "media/medium.h"

typedef bool medium_job(struct medium *medium, void *context, struct error *error);

/* Opens it for the job, and reports a failure under its name. */
enum exit_status with_medium(const struct arguments *arguments, enum cartridge_access access,
                             medium_job *job, void *context);
