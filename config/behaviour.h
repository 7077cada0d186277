/* How a drive takes time, how its media wear, and how they are damaged: as plain structs. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct config_number {
    bool is_set;
    uint64_t value;
};

struct config_real {
    bool is_set;
    double value;
};

/* In bytes, seconds and metres. */
enum timing_constant {
    TIMING_RATE,
    TIMING_BUFFER,
    TIMING_LOAD,
    TIMING_UNLOAD,
    TIMING_RETRY,
    TIMING_REPOSITION,
    TIMING_SEARCH_SPEED,
    TIMING_SEARCH_START,
    TIMING_SPIN_UP,
    TIMING_SEEK_TRACK,
    TIMING_SEEK_FULL,
    TIMING_SEEK_EXPONENT,
    TIMING_LAYER_JUMP,
    TIMING_ERASE_PASSES,
    TIMING_VERIFY_PASSES,
    TIMING_QUICK_FORMAT,
    TIMING_MOVE,
    TIMING_SCAN,
    TIMING_CONSTANTS
};

const char *config_timing_key(enum timing_constant constant);

struct config_timing {
    double speed; /* 0 for no delay. */
    struct config_real constants[TIMING_CONSTANTS];
};

enum wear_factor { WEAR_PASSES, WEAR_OVERWRITES, WEAR_LOADS, WEAR_YEARS, WEAR_FACTORS };

const char *config_wear_key(enum wear_factor factor);

struct config_wear {
    bool is_on;
    double level;
    struct config_real lifetime[WEAR_FACTORS];
};

enum config_damage_kind {
    CONFIG_BURST,
    CONFIG_SCATTER,
    CONFIG_HEADER,
    CONFIG_SCRATCH,
    CONFIG_DROPOUT
};

struct config_damage {
    bool is_set;
    enum config_damage_kind kind;
    struct config_number block, physical, partition, blocks, offset, bytes;
    struct config_real width, length;
    bool flaw;
};
