/* A sector's data field: user bytes, any control bytes and CRC, and an interleaved long code. */
#pragma once

#include "media/disc/code.h"

#define SECTOR_MAX_UNIT 1200U

struct sector_layout {
    uint32_t user_bytes;
    uint32_t filler_bytes; /* Of (FF), after the user's. */
    uint32_t depth;        /* Interleaves. */
    int field, alpha_power, first_root;
    bool inverts_checks;
    bool has_crc; /* Over the XOR of each row, with the four roots that follow the code's. */
};

/* Its grade of damage is the number of bad bytes in the worst interleave. */
struct unit_code *sector_code(const struct sector_layout *layout);
