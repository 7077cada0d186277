/* Harm to a medium: changed recorded bytes, and flaws that spoil whatever is written there later.
 */
#pragma once

#include "media/defects.h"

enum damage_kind { DAMAGE_BURST, DAMAGE_SCATTER, DAMAGE_HEADER, DAMAGE_SCRATCH, DAMAGE_DROPOUT };

#define DAMAGE_PRESENT_PARTITION UINT32_MAX /* For a drive to replace. */

struct damage {
    enum damage_kind kind;
    bool is_physical; /* The address is the format's own, not a logical block. */
    uint64_t address;
    unsigned partition;
    uint32_t blocks;        /* It is repeated at so many logical blocks. */
    uint32_t offset, bytes; /* A burst, which may run on into the next units; or a scattering. */
    double width, length;   /* A scratch or a dropout, in millimetres. */
    bool changes_bytes, leaves_flaws;
    uint64_t seed;
};

struct damage_tally {
    uint64_t units, bytes, flaws;
};

/* What befalls one unit: the bytes from `first` on, or so many anywhere. */
struct blemish {
    uint32_t first, count;
    bool is_scattered;
};

/* The `detail` of a flaw. */
static inline uint32_t flaw_of(struct blemish blemish)
{
    return blemish.first << 16 | blemish.count;
}

static inline struct blemish blemish_of(uint32_t flaw)
{
    return (struct blemish){flaw >> 16, flaw & 0xFFFF, false};
}

/* Makes each of the bytes differ from `right`, which may be the unit itself. Returns how many. */
uint32_t blemish_apply(struct blemish blemish, uint8_t *unit, const uint8_t *right, size_t size,
                       uint64_t *seed);

/* A place has one flaw, so the longer stays. */
bool flaws_add(struct defect_list *flaws, uint32_t address, struct blemish blemish,
               struct error *error);

/* Spoils a unit that is being recorded at a flaw, in the same way every time. */
void flaw_spoil(const struct defect *flaw, uint8_t *unit, size_t size);

/* A medium that is being damaged. A format starts its own struct with this. */
struct damager {
    const struct damage *damage;
    struct damage_tally *tally;
    uint64_t seed;
    size_t unit_size;
    uint32_t end; /* No burst runs on past this address. */
    bool (*hit)(struct damager *damager, uint32_t address, struct blemish blemish,
                struct error *error);
};

/* From an offset, which may lie in a later unit. */
bool damage_burst(struct damager *damager, uint32_t address, uint64_t offset, uint64_t bytes,
                  struct error *error);

/* The damage's burst or scattering, at one address. */
bool damage_unit_at(struct damager *damager, uint32_t address, struct error *error);
