/* Fault rules as plain structs. Commands, senses and flags are only names here. */
#pragma once

#include "config/behaviour.h"

#include <stddef.h>

#define CONFIG_NAME_MAX 63

struct config_words {
    const char **words;
    size_t count;
};

struct config_range {
    bool is_set;
    uint64_t first, last;
};

struct config_when {
    struct config_words commands, opcodes;
    struct config_range blocks;
    struct config_number partition, file, bytes, after, every, times;
    struct config_real probability;
    const char *initiator, *fired;
};

struct config_then {
    const char *sense, *status, *attention;
    struct config_number info, transfer, early_warning, corrupt;
    struct config_real delay, not_ready;
    enum config_drop { DROP_NEVER, DROP_BEFORE, DROP_AFTER } drop;
    bool deferred, hang, eject, write_protect, lose_write, power_cut;
    struct config_words tape_alerts;
    struct config_damage damage;
};

struct config_rule {
    const char *place;
    const char *text; /* The rule as JSON. */
    const char *name, *drive;
    bool expires_on_unload;
    struct config_when when;
    struct config_then then;
};

struct config_rules {
    struct config_rule *rules;
    size_t count;
};
