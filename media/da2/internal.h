/* Private to media/da2/: the state behind a tape. */
#pragma once

#include "media/da2/index.h"
#include "media/da2/tape.h"

#define DA2_LENGTH_PROPERTY "length"

struct da2_stream {
    bool end_is_recorded; /* By a commit. The next write takes it away again. */
    bool spoils_crc;
    unsigned partition;
    uint8_t sid;
    struct da2_position head;
    struct da2_block block; /* The one being filled, if head.fill is not 0. */
    uint32_t last_lbh;      /* Its offset in that block's data area. */
    struct da2_run run;     /* Not yet in the index. */
};

struct da2_eod {
    struct da2_position position; /* Its append point. */
    uint8_t sid;
};

struct da2_tape {
    struct da2_surface surface;
    uint32_t length;
    struct da2_layout layout;
    struct da2_eod eods[DA2_MAX_PARTITIONS];
    struct da2_cursor cursor;
    struct da2_stream stream;
};

/* Opens a tape as far as its partition map, for tools that must not rely on the index. */
struct da2_tape *da2_open_unindexed(struct cartridge *cartridge, struct error *error);

/* Records the THL and the empty partitions of tape->layout on a blank tape. */
bool da2_record_layout(struct da2_tape *tape, struct error *error);

/* Whether a block's header is the one that belongs at the position. */
bool da2_header_matches(const struct da2_header *header, const struct da2_position *at);
