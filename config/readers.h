/* Readers of the larger parts, for the config and for control requests. */
#pragma once

#include "config/reader.h"

read_function read_drive;  /* struct config_drive */
read_function read_medium; /* struct config_medium */
read_function read_slots;  /* struct config_changer */
read_function read_name;   /* const char *, of a drive or a rule */
read_function read_sides;  /* unsigned */
read_function read_timing; /* struct config_timing */
read_function read_wear;   /* struct config_wear */
read_function read_damage; /* struct config_damage */
read_function read_rules;  /* struct config_rules, from a list or from one rule */

/* The keys of damage, for a table of fields whose struct has it at an offset. */
/* clang-format off */
#define DAMAGE_FIELDS(at) \
    {"kind", read_damage_kind, (at) + offsetof(struct config_damage, kind), OPTIONAL}, \
    {"block", read_optional_number, (at) + offsetof(struct config_damage, block), OPTIONAL}, \
    {"physical", read_optional_number, (at) + offsetof(struct config_damage, physical), OPTIONAL}, \
    {"partition", read_optional_number, (at) + offsetof(struct config_damage, partition), OPTIONAL}, \
    {"blocks", read_count, (at) + offsetof(struct config_damage, blocks), OPTIONAL}, \
    {"offset", read_optional_size, (at) + offsetof(struct config_damage, offset), OPTIONAL}, \
    {"bytes", read_optional_size, (at) + offsetof(struct config_damage, bytes), OPTIONAL}, \
    {"width", read_positive_real, (at) + offsetof(struct config_damage, width), OPTIONAL}, \
    {"length", read_positive_real, (at) + offsetof(struct config_damage, length), OPTIONAL}, \
    {"flaw", read_flag, (at) + offsetof(struct config_damage, flaw), OPTIONAL}
/* clang-format on */
read_function read_damage_kind;
/* Whether the keys that were given go together. */
bool check_damage(const struct node *node, struct config_damage *damage);
