#include "media/umd/internal.h"

/* The table is in media/disc/ecc_block.c. */
#define CODE_SET 1
#define OPPOSITE_PSNS 0x800000U

static const char *standard(unsigned variant)
{
    (void)variant;
    return "ISO/IEC 25435";
}

static struct unit_code *new_code(unsigned variant)
{
    (void)variant;
    return ecc_block_code(UMD_INFORMATION);
}

/* The opposite path's numbers are only ever on layer 1, so they need not say so. */
static uint32_t parse_address(unsigned variant, uint64_t written)
{
    (void)variant;
    if (written >= 2 * ECC_LAYER_1)
        return DISC_NO_ADDRESS;
    return (uint32_t)(written | (written & OPPOSITE_PSNS ? ECC_LAYER_1 : 0)) / ECC_SECTORS;
}

static void describe(const struct disc_side *side, struct report *report)
{
    report->number(report, "layers", side->disc->variant);
    if (!side->umd.has_two_layers)
        return;
    report->text(report, "track_path", side->umd.has_opposite_path ? "opposite" : "parallel");
    report->number(report, "layer_break", side->umd.layer_0_sectors);
}

static const struct disc_format umd_disc = {
    .standard = standard,
    .new_code = new_code,
    .is_pressed = true,
    .load = umd_load,
    .home = umd_home,
    .split_address = zone_split_address,
    .parse_address = parse_address,
    .describe = describe,
};

static bool check_options(const struct medium_type *type, const struct medium_options *options,
                          struct error *error)
{
    if (type->variant == UMD_ONE_LAYER && (options->layer_break || options->track_path))
        return FAIL(error, "a layer break and a track path need two layers, as a umd-dl has");
    return (options->layer_break % ECC_SECTORS == 0 &&
            options->layer_break <= UMD_MOST_LAYER_SECTORS) ||
           FAIL(error, "the layer break counts the sectors of layer 0: a multiple of %u, up to %u",
                ECC_SECTORS, UMD_MOST_LAYER_SECTORS);
}

static bool create(struct medium *medium, const struct medium_options *options, uint64_t serial,
                   struct error *error)
{
    return disc_create(medium, umd_master, options, serial, error);
}

const struct medium_format umd_format = {
    .drive = "umd",
    .code_set = CODE_SET,
    .sides = MEDIUM_SIDE_A,
    .takes = TAKES_IMAGE | TAKES_LAYERS,
    .disc = &umd_disc,
    .check_options = check_options,
    .create = create,
    .probe = disc_probe,
    .describe = disc_describe,
    .verify = disc_verify,
    .dump = disc_dump,
    .export = disc_export,
};
