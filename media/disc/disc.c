/* Opening a disc, and the way from a block to its unit. */
#include "media/disc/internal.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

struct disc *disc_allocate(struct medium *medium, unsigned sides, struct error *error)
{
    if (!medium_check_sides(medium, sides, error))
        return NULL;
    const struct disc_format *format = medium->type->format->disc;
    struct disc *disc = calloc(1, sizeof *disc);
    if (disc)
        disc->code = format->new_code(medium->type->variant);
    if (!disc || !disc->code) {
        free(disc);
        error_set(error, OUT_OF_MEMORY);
        return NULL;
    }
    disc->format = format;
    disc->variant = medium->type->variant;
    disc->surface = (struct disc_surface){.cartridge = medium->cartridge, .code = disc->code};
    for (unsigned number = 0; number < DISC_SIDES; number++)
        if (sides & 1U << number)
            disc->sides[disc->side_count++] = (struct disc_side){.disc = disc, .number = number};
    return disc;
}

void side_forget_lists(struct disc_side *side)
{
    defects_clear(&side->primary);
    defects_clear(&side->grown);
    defects_clear(&side->condemned);
    defects_clear(&side->plusrw.unslipped);
    defects_clear(&side->plusrw.spares);
    for (size_t band = 0; band < DISC_MAX_BANDS; band++)
        defects_clear(&side->worm.gdls[band]);
}

static void forget(struct disc_side *side)
{
    side_forget_lists(side);
    defects_clear(&side->flaws);
    *side = (struct disc_side){.disc = side->disc, .number = side->number};
}

bool disc_load(struct disc *disc, struct verification *audit, struct error *error)
{
    for (unsigned i = 0; i < disc->side_count; i++) {
        struct disc_side *side = &disc->sides[i];
        forget(side);
        if (!side_load_flaws(side, error) || !disc->format->load(side, audit, error))
            return false;
        if (side->trouble.text[0])
            error_prefix(&side->trouble, "side %c", side_letter(side));
    }
    return true;
}

struct disc *disc_open(struct medium *medium, unsigned sides, struct error *error)
{
    struct disc *disc = disc_allocate(medium, sides, error);
    if (disc && disc_load(disc, NULL, error))
        return disc;
    disc_close(disc);
    return NULL;
}

bool disc_create(struct medium *medium, side_creator *create_side,
                 const struct medium_options *options, uint64_t serial, struct error *error)
{
    struct disc *disc = disc_allocate(medium, medium->sides, error);
    bool is_created = disc != NULL;
    for (unsigned i = 0; is_created && i < disc->side_count; i++)
        is_created = create_side(&disc->sides[i], options, serial, error);
    is_created = is_created && disc_commit(disc, error);
    disc_close(disc);
    return is_created;
}

void disc_close(struct disc *disc)
{
    if (!disc)
        return;
    for (unsigned i = 0; i < disc->side_count; i++)
        forget(&disc->sides[i]);
    surface_free(&disc->surface);
    disc->code->destroy(disc->code);
    free(disc);
}

bool disc_commit(struct disc *disc, struct error *error)
{
    for (unsigned i = 0; i < disc->side_count; i++)
        if (!side_store_flaws(&disc->sides[i], error))
            return false;
    return surface_commit(&disc->surface, error);
}

bool disc_has_uncommitted(const struct disc *disc)
{
    return disc->surface.has_uncommitted;
}

bool disc_recover(struct disc *disc, struct error *error)
{
    surface_roll_back(&disc->surface);
    return disc_load(disc, NULL, error);
}

bool disc_self_test(const struct medium_format *format)
{
    struct disc disc = {.code = format->disc->new_code(0)};
    if (!disc.code)
        return false;
    uint8_t data[UNIT_MAX_DATA], read[UNIT_MAX_DATA];
    for (size_t i = 0; i < sizeof data; i++)
        data[i] = (uint8_t)i;
    disc.code->encode(disc.code, 0, data, 1, disc.units);
    memset(disc.units, 0xFF, disc.code->safe_burst);
    bool passed = disc.code->decode(disc.code, 0, disc.units, 1, NULL) != 0 &&
                  disc_correct(&disc, 0, disc.units, read) > 0 &&
                  memcmp(read, data, disc.code->data_size) == 0;
    disc.code->destroy(disc.code);
    return passed;
}

/* The CRC or the EDC has the last word, since a code can miscorrect. */
int disc_correct(struct disc *disc, uint32_t address, uint8_t *unit, uint8_t *data)
{
    struct unit_code *code = disc->code;
    uint8_t trial[UNIT_MAX_SIZE];
    memcpy(trial, unit, code->size);
    if (!code->correct(code, trial) || code->decode(code, address, trial, 1, data) != 0)
        return -1;
    int grade = code->grade(code, unit, trial);
    memcpy(unit, trial, code->size);
    return grade;
}

uint32_t disc_blocks(const struct disc *disc)
{
    uint32_t blocks = 0;
    for (unsigned i = 0; i < disc->side_count; i++) {
        if (disc->sides[i].blocks == 0)
            return 0;
        blocks += disc->sides[i].blocks;
    }
    return blocks;
}

uint32_t disc_block_size(const struct disc *disc)
{
    return (uint32_t)disc->code->data_size / disc->code->blocks;
}

uint32_t disc_unit_size(const struct disc *disc)
{
    return (uint32_t)disc->code->size;
}

bool disc_is_rewritable(const struct disc *disc)
{
    return disc->format->is_rewritable && disc->format->is_rewritable(disc->variant);
}

bool disc_is_read_only(const struct disc *disc)
{
    return disc->format->is_pressed || disc->sides[0].forbids_writing;
}

const char *disc_trouble(const struct disc *disc)
{
    for (unsigned i = 0; i < disc->side_count; i++)
        if (disc->sides[i].trouble.text[0])
            return disc->sides[i].trouble.text;
    return NULL;
}

uint32_t side_units(const struct disc_side *side)
{
    return howmany(side->blocks, side->disc->code->blocks);
}

struct disc_run disc_locate(struct disc *disc, uint32_t index, uint32_t limit)
{
    struct disc_run run = {.side = disc->sides, .index = index, .count = limit};
    if (disc->side_count > 1 && index >= side_units(run.side))
        run.index -= side_units(run.side++);
    run.address = disc->format->home(run.side, run.index, &run.count);
    const struct defect *replaced = defects_cut_run(&run.side->grown, run.address, &run.count);
    if (replaced)
        run.address = replaced->detail;
    return run;
}

struct disc_spot disc_spot_at(const struct disc *disc, uint32_t address)
{
    return disc->format->spot(disc->variant, address);
}

struct disc_stretch disc_stretch_at(struct disc *disc, uint32_t block, uint32_t limit)
{
    uint32_t in_unit = disc->code->blocks, skipped = block % in_unit;
    struct disc_run run = disc_locate(disc, block / in_unit, howmany(skipped + limit, in_unit));
    return (struct disc_stretch){run.side->number, run.address, run.count,
                                 MIN(limit, run.count * in_unit - skipped),
                                 disc_spot_at(disc, run.address)};
}

struct disc_unit_facts disc_unit_facts(const struct disc *disc)
{
    return (struct disc_unit_facts){disc->code->blocks, disc->code->safe_burst,
                                    disc->format->stroke};
}

/* Homes rise with the block's number. */
uint32_t side_block_at(const struct disc_side *side, uint32_t address)
{
    uint32_t low = 0, high = side_units(side);
    while (low < high) {
        uint32_t middle = low + (high - low) / 2, run = 1;
        if (side->disc->format->home(side, middle, &run) < address)
            low = middle + 1;
        else
            high = middle;
    }
    return low * side->disc->code->blocks;
}

static const struct defect_list *list_of(const struct disc_side *side, bool is_grown)
{
    return is_grown ? &side->grown : &side->primary;
}

size_t disc_defect_count(const struct disc *disc, bool is_grown)
{
    size_t count = 0;
    for (unsigned i = 0; i < disc->side_count; i++)
        count += list_of(&disc->sides[i], is_grown)->count;
    return count;
}

struct disc_defect disc_defect_at(const struct disc *disc, bool is_grown, size_t index)
{
    const struct disc_side *side = disc->sides;
    struct disc_defect defect = {0};
    if (index >= list_of(side, is_grown)->count) {
        index -= list_of(side, is_grown)->count;
        defect.block = side++->blocks;
    }
    uint32_t address = list_of(side, is_grown)->entries[index].address;
    defect.side = side->number;
    defect.block += side_block_at(side, address);
    disc->format->split_address(disc->variant, address, &defect.track, &defect.sector);
    return defect;
}
