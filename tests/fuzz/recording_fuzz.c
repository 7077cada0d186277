/*
 * A byte picks a fixture. Every five after it change one byte of a unit's data, and record the unit
 * again with good check bytes, so that the parsers behind the codes meet it.
 */
#include "fuzz/fuzz.h"

#include "emulator/output.h"
#include "media/da2/matrix.h"
#include "media/disc/internal.h"

#include <json-c/json.h>
#include <sys/param.h>

struct change {
    uint8_t extent, unit, offset[2], value;
};

static struct error error;

static void change_disc(struct disc *disc, const struct extent *extent, const struct change *change)
{
    static uint8_t data[UNIT_MAX_DATA];
    uint32_t address = (uint32_t)(extent->address + change->unit % extent->units);
    if (extent->address > UINT32_MAX ||
        side_read_units(disc->sides, address, 1, data, &error) != DISC_DONE)
        return;
    data[get_be16(change->offset) % disc->code->data_size] = change->value;
    fuzz_require(side_record_units(disc->sides, address, 1, data, &error) &&
                     disc_commit(disc, &error),
                 &error);
}

/* Descriptions and lists have no code, and are changed as they are. */
static void change_tape(struct cartridge *cartridge, const struct extent *extent,
                        const struct change *change)
{
    static struct da2_codec codec;
    static bool has_codec;
    struct da2_matrix matrix;
    struct da2_block block;
    size_t offset = get_be16(change->offset), start = change->unit % extent->units * sizeof matrix;
    has_codec = has_codec || da2_codec_init(&codec);
    if (extent->size != extent->units * sizeof matrix) {
        cartridge_rewrite_extent(cartridge, extent, offset % MAX(extent->size, 1), &change->value,
                                 1, &error);
    } else if (cartridge_read_extent(cartridge, extent, start, &matrix, sizeof matrix, &error) &&
               da2_decode(&codec, &matrix, &block) == DA2_CLEAN) {
        ((uint8_t *)&block)[offset % sizeof block] = change->value;
        da2_encode(&codec, &block, 1, &matrix);
        cartridge_rewrite_extent(cartridge, extent, start, &matrix, sizeof matrix, &error);
    }
    fuzz_require(cartridge_commit(cartridge, &error), &error);
}

static void apply(struct medium *medium, const struct change *changes, size_t count)
{
    struct disc *disc =
        medium->type->format->disc ? disc_allocate(medium, MEDIUM_SIDE_A, &error) : NULL;
    for (const struct change *change = changes; change < changes + count; change++) {
        struct extent extent = {.address = -1};
        for (unsigned i = 0; i <= change->extent % 64U; i++)
            cartridge_next_extent(medium->cartridge, extent.address, &extent, &error);
        if (disc)
            change_disc(disc, &extent, change);
        else
            change_tape(medium->cartridge, &extent, change);
    }
    if (disc)
        disc_close(disc);
}

static void use_disc(struct medium *medium)
{
    static uint8_t data[64 * 2048];
    struct disc *disc = disc_open(medium, MEDIUM_SIDE_A, &error);
    if (!disc)
        return;
    if (disc_blocks(disc) >= 64) {
        disc_read(disc, 0, 64, data, DISC_BLANK_AS_ZEROS, &(struct disc_outcome){0});
        disc_write(disc, disc_blocks(disc) - 64, 64, data, DISC_REALLOCATES,
                   &(struct disc_outcome){0});
    }
    disc_close(disc);
}

static void pass_over_problem(void *context, const char *text)
{
    (void)context, (void)text;
}

static void pass_over_progress(void *context, uint64_t done, uint64_t total)
{
    (void)context, (void)done, (void)total;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const kinds[] = {"da2", "mo", "worm", "umd", "plusrw"};
    static uint8_t file[4 * MIB];
    char path[sizeof FIXTURES + 32];
    struct medium medium;
    if (size == 0)
        return 0;
    snprintf(path, sizeof path, FIXTURES "/%s-format-1.cart", kinds[data[0] % COUNT_OF(kinds)]);
    write_file("d.cart", file, read_file(path, file, sizeof file));
    fuzz_require(medium_open(&medium, "d.cart", CARTRIDGE_WRITE, &error), &error);
    apply(&medium, (const struct change *)(data + 1), (size - 1) / sizeof(struct change));

    const struct medium_format *format = medium.type->format;
    struct output output;
    output_begin(&output);
    if (format->probe(&medium, &error) && format->describe(&medium, &output.report, &error))
        format->list(&medium, 100, &output.report, &error);
    if (format->disc)
        use_disc(&medium);
    else
        format->verify(
            &medium,
            &(struct verification){.problem = pass_over_problem, .progress = pass_over_progress},
            &output.report, &error);
    json_object_put(output_take(&output));
    medium_close(&medium);
    return 0;
}
