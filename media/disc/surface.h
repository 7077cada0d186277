/*
 * A disc's recorded units, stored as extents of its cartridge. A place is an address in the
 * cartridge, as disc_place makes it. The surface enforces no rule: it records whatever it is given.
 *
 * A disc owns its surface, and the surface owns only its buffers. One thread at a time may use it.
 */
#pragma once

#include "backing/cartridge.h"
#include "media/disc/code.h"

/* A side keeps each kind of thing in a space: a range of places of its own. A format may use the
 * spaces from SPACE_FIRST_OF_FORMAT to 14 for records that are not units. */
enum disc_space { SPACE_SECTORS, SPACE_FLAWS, SPACE_FIRST_OF_FORMAT, SPACE_LOST_FIELDS = 15 };

#define SPACE_SHIFT 36

static inline int64_t disc_place(unsigned side, unsigned space, uint32_t address)
{
    return (int64_t)side << 40 | (int64_t)space << SPACE_SHIFT | address;
}

struct disc_surface {
    struct cartridge *cartridge;
    struct unit_code *code;
    bool has_uncommitted;

    /* New units wait in memory as this extent, so that a stream of small writes
     * makes large extents. */
    struct extent pending;
    /* A described extent lies under `pending`, and must be cut when `pending` is stored. */
    bool pending_hides_description;
    /* The bytes of `pending`, in one half of `buffers`. */
    uint8_t *filling;
    uint8_t *buffers; /* Room for two extents: one is filled while the other is stored. */

    /* The last look-up's result: the places [free_from, free_to) are all blank or all described,
     * and not pending. Writes there need no look-up. */
    int64_t free_from, free_to;
    bool free_is_described;
};

/* A run of places that are all written or all blank. */
struct disc_span {
    bool is_written, is_pending;
    uint32_t count;
    struct extent extent; /* The extent that holds the span, if it is written. */
};

/* surface_free and surface_roll_back drop what was not committed. */
void surface_free(struct disc_surface *surface);
void surface_roll_back(struct disc_surface *surface);
bool surface_commit(struct disc_surface *surface, struct error *error);

/* Finds the span that starts at `place`, of at most `limit` units. A span ends with its extent, so
 * the next span may be written too. */
bool surface_span(struct disc_surface *surface, int64_t place, uint32_t limit,
                  struct disc_span *span, struct error *error);

/* Reads all the units of a written span, which must start at `place`. */
bool surface_read(struct disc_surface *surface, int64_t place, const struct disc_span *span,
                  uint8_t *units, struct error *error);

/* Returns memory in which to make `count` units that are about to be recorded at `place`, or null.
 * surface_record need not copy units that lie there. */
uint8_t *surface_room_for(struct disc_surface *surface, int64_t place, uint32_t count);

/* Records units over whatever is there. */
bool surface_record(struct disc_surface *surface, int64_t place, uint32_t count,
                    const uint8_t *units, struct error *error);

/* Records a run of units that differ only by address, as a description for the code's `expand`. */
bool surface_describe(struct disc_surface *surface, int64_t place, uint32_t count,
                      const uint8_t *description, size_t size, struct error *error);

bool surface_erase(struct disc_surface *surface, int64_t place, uint32_t count,
                   struct error *error);

/* Gives the place after the last written unit in [from, to), or `from` if all are blank. */
bool surface_written_end(struct disc_surface *surface, int64_t from, int64_t to, int64_t *end,
                         struct error *error);
