/* One fault rule, with its names resolved and checked against its drive. */
#pragma once

#include "emulator/drives/drive.h"

#define RULE_INITIATOR_MAX 223

struct opcode_set {
    uint64_t words[4];
};

static inline bool opcode_set_has(const struct opcode_set *set, uint8_t opcode)
{
    return set->words[opcode / 64] >> opcode % 64 & 1;
}

/* It holds no pointers, and so outlives the JSON that it came from. */
struct rule_action {
    struct config_then then; /* Without its words, which have become the rest. */
    bool has_sense, has_status, has_attention;
    enum scsi_sense sense;
    enum scsi_status status;
    enum scsi_attention attention;
    uint64_t tape_alerts;
};

struct rule {
    char name[CONFIG_NAME_MAX + 1]; /* Empty until the set gives it one. */
    struct opcode_set opcodes;
    struct config_when when; /* Likewise without its words. */
    char initiator[RULE_INITIATOR_MAX + 1], fired[CONFIG_NAME_MAX + 1];
    bool expires_on_unload;
    struct rule_action action;
};

/* The error starts with the place of what is wrong. */
bool rule_compile(struct rule *rule, const struct config_rule *source,
                  const struct drive_kind *kind, const struct config_drive *drive,
                  struct error *error);
