/* A command of the program: its options, its help, and how it is run. */
#pragma once

#include "base/error.h"

#include <stdint.h>

enum exit_status { STATUS_SUCCESS = 0, STATUS_FAILURE = 1, STATUS_USAGE = 2 };

#define MAX_OPTIONS 24
#define MAX_OPERANDS 3

struct command_option {
    const char *name;
    const char *value_name; /* Null for a switch. */
    const char *help;
};

struct arguments {
    const struct command *command;
    const char *operands[MAX_OPERANDS];
    const char *values[MAX_OPTIONS];
};

struct command {
    const char *name; /* One word or two. */
    const char *synopsis, *summary;
    int least_operands, most_operands;
    struct command_option options[MAX_OPTIONS];
    enum exit_status (*run)(const struct arguments *arguments);
};

#define JSON_OPTION                                                                                \
    {                                                                                              \
        "json", NULL, "print the report as JSON"                                                   \
    }

extern const struct command serve_command, check_command;
extern const struct command status_command, load_command, eject_command, move_command,
    reload_command, trace_command, damage_command, age_command;
extern const struct command fault_add_command, fault_list_command, fault_clear_command;
extern const struct command create_command, import_command, export_command, info_command,
    verify_command, dump_command, map_command, copy_command, protect_command;

/* Parses the words after the command's name, argv[0] being the last word of that name. */
enum exit_status command_run(const struct command *command, int argc, char **argv);

/* Null if the option was not given. */
const char *option_value(const struct arguments *arguments, const char *name);

/* Leaves the number alone if the option was not given. False after a usage error. */
bool option_number(const struct arguments *arguments, const char *name, uint64_t most,
                   uint64_t *number);

/* These print one line to standard error. */
enum exit_status usage_error(const struct command *command, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
enum exit_status failure(const char *subject, const char *cause);
