/* Flaws in the recording layer. They are the disc's own, and stay whatever its lists say. */
#include "media/disc/internal.h"

#include "base/bytes.h"
#include "base/random.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* In the cartridge a flaw is its address, its first spoiled byte, and how many there are. */
#define FLAW_SIZE 8U
#define FACTORY_FLAW_START 100U

static bool store_flaws(struct disc_side *side, struct error *error)
{
    const struct defect_list *flaws = &side->flaws;
    if (flaws->count == 0)
        return true;
    struct extent extent = {disc_place(side->number, SPACE_FLAWS, 0), (int64_t)flaws->count, false,
                            flaws->count * FLAW_SIZE};
    uint8_t *bytes = malloc(extent.size);
    if (!bytes)
        return FAIL(error, OUT_OF_MEMORY);
    for (size_t i = 0; i < flaws->count; i++) {
        put_be32(bytes + i * FLAW_SIZE, flaws->entries[i].address);
        put_be32(bytes + i * FLAW_SIZE + 4, flaws->entries[i].detail);
    }
    bool is_stored = cartridge_put_extent(side->disc->surface.cartridge, &extent, bytes, error);
    free(bytes);
    return is_stored;
}

bool side_load_flaws(struct disc_side *side, struct error *error)
{
    struct cartridge *cartridge = side->disc->surface.cartridge;
    int64_t place = disc_place(side->number, SPACE_FLAWS, 0);
    struct extent extent;
    enum lookup found = cartridge_find_extent(cartridge, place, &extent, error);
    for (size_t i = 0; found == LOOKUP_FOUND && extent.address == place && i < (size_t)extent.units;
         i++) {
        uint8_t flaw[FLAW_SIZE];
        if (!cartridge_read_extent(cartridge, &extent, i * FLAW_SIZE, flaw, FLAW_SIZE, error) ||
            !defects_put(&side->flaws, get_be32(flaw), get_be32(flaw + 4), error))
            return false;
    }
    return found != LOOKUP_FAILED;
}

bool disc_check_defects(const struct medium_type *type, const struct medium_options *options,
                        const struct disc_area *areas, size_t area_count, size_t most,
                        struct error *error)
{
    size_t listed[DISC_SIDES] = {0};
    for (size_t i = 0; i < options->defect_count; i++) {
        uint32_t written = (uint32_t)options->defects[i];
        uint32_t address = type->format->disc->parse_address(type->variant, written);
        size_t area = 0;
        while (area < area_count && address - areas[area].start >= areas[area].count)
            area++;
        if (area == area_count)
            return FAIL(error,
                        "the defect at %" PRIu32 " (0x%" PRIX32 ") is not in the user area of a %s",
                        written, written, type->name);
        listed[options->defects[i] >> 32 != 0]++;
    }
    if (options->is_single_sided && listed[1] > 0)
        return FAIL(error, "a disc with one side can have no defects on side B");
    return (options->random_defects <= most &&
            options->random_defects + MAX(listed[0], listed[1]) <= most) ||
           FAIL(error, "a side of this %s can have %zu defects at most", type->name, most);
}

bool side_make_flaws(struct disc_side *side, const struct medium_options *options, uint64_t seed,
                     const struct disc_area *areas, size_t area_count, struct error *error)
{
    uint32_t flaw = FACTORY_FLAW_START << 16 | side->disc->code->ruinous_burst;
    for (size_t i = 0; i < options->defect_count; i++)
        if (options->defects[i] >> 32 == side->number &&
            !defects_put(&side->flaws,
                         side->disc->format->parse_address(side->disc->variant,
                                                           (uint32_t)options->defects[i]),
                         flaw, error))
            return false;

    uint64_t sectors = 0;
    for (size_t i = 0; i < area_count; i++)
        sectors += areas[i].count;
    seed = random_next(&seed) + side->number;
    for (size_t wanted = side->flaws.count + options->random_defects;
         sectors > 0 && side->flaws.count < wanted;) {
        uint32_t n = (uint32_t)(random_next(&seed) % sectors);
        const struct disc_area *area = areas;
        for (; n >= area->count; area++)
            n -= area->count;
        if (!defects_put(&side->flaws, area->start + n, flaw, error))
            return false;
    }
    return store_flaws(side, error);
}

bool side_record_checked(struct disc_side *side, uint32_t address, const uint8_t *unit, int *grade,
                         struct error *error)
{
    const struct unit_code *code = side->disc->code;
    uint8_t recorded[UNIT_MAX_SIZE];
    memcpy(recorded, unit, code->size);
    const struct defect *flaw = defects_at(&side->flaws, address);
    if (flaw) {
        uint64_t seed = address;
        size_t first = flaw->detail >> 16, end = MIN(first + (flaw->detail & 0xFFFF), code->size);
        for (size_t i = first; i < end; i++)
            recorded[i] ^= (uint8_t)(1 + random_next(&seed) % 255);
    }
    *grade = code->grade(code, recorded, unit);
    return surface_record(&side->disc->surface, side_place(side, address), 1, recorded, error);
}
