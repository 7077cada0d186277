/* Reads a partition's data area from its recorded blocks alone, as another drive would. */
#pragma once

#include "media/da2/position.h"
#include "media/da2/surface.h"
#include "media/medium.h"

struct da2_scan {
    struct da2_surface *surface;
    struct verification *verification; /* Hears of faults. */

    /* Gets each whole object, with the end of the one before it. False ends the scan. */
    bool (*found)(struct da2_scan *scan, const struct da2_position *previous_end,
                  const struct da2_position *start, struct da2_object object, struct error *error);
    void *context;

    /* Totals, kept from one call to the next. */
    uint64_t blocks, corrected_blocks, unreadable_blocks;
    struct defect_list rejected; /* The caller clears it. */
    uint64_t blocks_expected;    /* For progress. */

    /* Of the last partition. After a fault, positions hold only what headers tell. */
    bool is_exact;
    bool has_eod;
    struct da2_position eod;
};

/* Checks that [pid, pid + count) are copies of one block of the type, but for their PIDs. */
bool da2_scan_copies(struct da2_scan *scan, uint32_t pid, uint32_t count, enum da2_block_type type,
                     struct error *error);

/* From the end of LBOP to the end of EOD. False only if the scan could not go on. */
bool da2_scan_data_area(struct da2_scan *scan, const struct da2_partition *partition,
                        struct error *error);
