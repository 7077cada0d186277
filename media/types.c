/*
 * The table of medium types, and opening a cartridge as the type that it names. A new format needs
 * its #include here, and a row for each of its types.
 */
#include "media/medium.h"

#include "base/bytes.h"
#include "media/da2/format.h"
#include "media/mo/format.h"
#include "media/plusrw/format.h"
#include "media/umd/format.h"
#include "media/worm/format.h"

#include <strings.h>

#define BLOCKS(size, count)                                                                        \
    {                                                                                              \
        size, 0, (uint64_t)(size) * (count)                                                        \
    }

/* A umd-dl needs more than one ECC block of 16 sectors, to have something for layer 1. */
static const struct medium_type types[] = {
    {"da2-22m", &da2_format, 22, CARTRIDGE_LARGE_PAGES, {0}},
    {"da2-125m", &da2_format, 125, CARTRIDGE_LARGE_PAGES, {0}},
    {"da2-170m", &da2_format, 170, CARTRIDGE_LARGE_PAGES, {0}},
    {"mo-1024", &mo_format, 0, CARTRIDGE_LARGE_PAGES, BLOCKS(1024, 314569)},
    {"mo-512", &mo_format, MO_SMALL_SECTORS, CARTRIDGE_LARGE_PAGES, BLOCKS(512, 576999)},
    {"mo-rw-1024", &mo_format, MO_REWRITABLE, CARTRIDGE_SMALL_PAGES, BLOCKS(1024, 314569)},
    {"mo-rw-512", &mo_format, MO_REWRITABLE | MO_SMALL_SECTORS, CARTRIDGE_SMALL_PAGES,
     BLOCKS(512, 576999)},
    {"worm-14.8", &worm_format, WORM_14_8_GB, CARTRIDGE_LARGE_PAGES, BLOCKS(1024, 7238367)},
    {"worm-25", &worm_format, WORM_25_GB, CARTRIDGE_LARGE_PAGES, BLOCKS(1024, 12222995)},
    {"umd-sl",
     &umd_format,
     UMD_ONE_LAYER,
     CARTRIDGE_LARGE_PAGES,
     {2048, 2048, UMD_MOST_LAYER_SECTORS * 2048ULL}},
    {"umd-dl",
     &umd_format,
     UMD_TWO_LAYERS,
     CARTRIDGE_LARGE_PAGES,
     {2048, 17 * 2048ULL, 2 * 2048ULL * UMD_MOST_LAYER_SECTORS}},
    {"plusrw", &plusrw_format, 0, CARTRIDGE_MEDIUM_PAGES, BLOCKS(2048, 1451776)},
};

const struct medium_type *medium_type_named(const char *name, struct error *error)
{
    error_set(error, "unknown medium type \"%s\"", name);
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (strcasecmp(name, types[i].name) == 0)
            return &types[i];
        error_add_choice(error, i, types[i].name);
    }
    return NULL;
}

const struct medium_type *medium_type_at(size_t index)
{
    return index < COUNT_OF(types) ? &types[index] : NULL;
}

bool medium_read_properties(struct medium *medium, struct error *error)
{
    char type[64];
    int64_t code_set, tab;
    if (!cartridge_get_text(medium->cartridge, "type", type, sizeof type, error))
        return false;
    medium->type = medium_type_named(type, error);
    if (!medium->type || !cartridge_get_number(medium->cartridge, "code_set", &code_set, error) ||
        !cartridge_get_number(medium->cartridge, "write_protected", &tab, error) ||
        !cartridge_get_text(medium->cartridge, "label", medium->label, sizeof medium->label, error))
        return false;
    int64_t sides = medium->type->format->sides;
    if (medium->type->format->takes & TAKES_ONE_SIDE &&
        !cartridge_get_number(medium->cartridge, "sides", &sides, error))
        return false;
    medium->sides = sides == MEDIUM_BOTH_SIDES ? MEDIUM_BOTH_SIDES : MEDIUM_SIDE_A;
    medium->protected_sides = (unsigned)tab & medium->sides;
    if (code_set < 1 || code_set > medium->type->format->code_set)
        return FAIL(error, "the cartridge uses code set %lld, which this vdrive does not know",
                    (long long)code_set);
    medium->code_set = (int)code_set;
    return true;
}

bool medium_open(struct medium *medium, const char *path, enum cartridge_access access,
                 struct error *error)
{
    *medium = (struct medium){.cartridge = cartridge_open(path, access, error)};
    if (medium->cartridge && medium_read_properties(medium, error))
        return true;
    medium_close(medium);
    return false;
}
