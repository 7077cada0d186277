/* The 3.0 GB +RW disc of ISO/IEC 16969. The calls are for a disc opened on one side. */
#pragma once

#include "media/disc/disc.h"
#include "media/disc/ecc_block.h"

#define PLUSRW_DATA_ZONE_SECTORS 1474560U

extern const struct medium_format plusrw_format;

/* SI and SL of 20.2, in sectors. */
struct plusrw_sparing {
    uint32_t interval, length;
};

/* Assumed: the standard names no default. */
#define PLUSRW_DEFAULT_SPARING ((struct plusrw_sparing){16384, 256})

struct plusrw_formatting {
    bool keeps_map; /* Of a formatted disc: its lists stay as they are, and the rest is ignored. */
    struct plusrw_sparing sparing;
    bool certifies;
    bool drops_user_entries; /* Otherwise they stay in the PDL, and the SDL's defects join them. */
    bool disables_maker_entries;
};

/* False if it breaks 20.2, or leaves no room in the lists or the Data Zone. */
bool plusrw_check_sparing(struct plusrw_sparing sparing, struct error *error);

/* The disc's own, or else the default. */
struct plusrw_sparing plusrw_sparing(const struct disc *disc);

/* The blocks that formatting would give, if it found no new defect. */
uint32_t plusrw_capacity(const struct disc *disc, const struct plusrw_formatting *how);

/* Erases the Data Zone. DISC_NO_SPARE, with the cause, if the lists would break the limit of 20.5;
 * DISC_REFUSED if a control block forbids it. */
enum disc_result plusrw_reformat(struct disc *disc, const struct plusrw_formatting *how,
                                 struct error *error);

/* In sectors. */
void plusrw_count_spares(const struct disc *disc, uint32_t *all, uint32_t *unused);

/* Disk control blocks (clause 21), each known by its content descriptor. */
#define DCB_SLOTS 16U
enum { DCB_ACTIONS = 4, DCB_VENDOR = 8, DCB_HEADER_SIZE = 40 };
enum dcb_action {
    DCB_FORBIDS_WRITING = 1,
    DCB_FORBIDS_READING = 2,
    DCB_FORBIDS_FORMATTING = 4,
    DCB_FORBIDS_CHANGE = 8,
};

struct dcb_list {
    size_t count;
    uint32_t descriptors[2 * DCB_SLOTS], actions[2 * DCB_SLOTS];
};

/* Whether it may name a block. Three values mark a slot as unused or bad. */
bool dcb_is_descriptor(uint32_t descriptor);

/* What all the disc's blocks together forbid. */
uint32_t plusrw_dcb_actions(const struct disc *disc);
bool plusrw_list_dcbs(struct disc *disc, struct dcb_list *list, struct error *error);

/* DISC_BLANK if there is no such block. */
enum disc_result plusrw_read_dcb(struct disc *disc, uint32_t descriptor, uint8_t dcb[ECC_DATA_SIZE],
                                 struct error *error);

/* Adds or replaces a block, or erases it if `dcb` is null. DISC_REFUSED if the old one forbids
 * that, DISC_NO_SPARE if there is no slot, and DISC_BLANK if there is none to erase. */
enum disc_result plusrw_write_dcb(struct disc *disc, uint32_t descriptor, const uint8_t *dcb,
                                  struct error *error);
