/* Byte n of a unit, counting the lead, is in row n / depth of interleave n % depth. */
#include "media/disc/sector.h"

#include "base/bytes.h"
#include "media/codes/reed_solomon.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define SECTOR_CHECKS 16 /* In each interleave. */
#define SECTOR_CRC_SIZE 4
#define SECTOR_MAX_DEPTH 10
#define SECTOR_BATCH 64U
#define RUINOUS_BURST 400U

/* Line k holds row k of every sector of a batch. Rows are moved 16 bytes at a time, each move
 * covering the excess of the one before. */
#define MOVE 16U
#define LINE_SIZE (SECTOR_BATCH * SECTOR_MAX_DEPTH + 2 * MOVE)

struct sector_codec {
    struct unit_code unit;
    struct sector_layout layout;
    size_t covered;    /* The bytes before the checks. */
    size_t rows, lead; /* The first row is short by `lead` bytes, which count as zeros. */
    struct rs_code code;
    uint32_t crc_steps[256];
    uint8_t lines[];
};

static bool fill_crc_steps(struct sector_codec *codec)
{
    const struct sector_layout *layout = &codec->layout;
    struct rs_code crc;
    if (!rs_init(&crc,
                 &(struct rs_parameters){layout->field, layout->alpha_power,
                                         layout->first_root + SECTOR_CHECKS, 1, SECTOR_CRC_SIZE}))
        return false;
    for (unsigned byte = 0; byte < 256; byte++) {
        uint8_t step[SECTOR_CRC_SIZE];
        rs_encode_one(&crc, &(uint8_t){(uint8_t)byte}, step);
        codec->crc_steps[byte] = get_be32(step);
    }
    rs_free(&crc);
    return true;
}

static inline uint8_t xor_of(const uint8_t *bytes, size_t count)
{
    uint8_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum ^= bytes[i];
    return sum;
}

static inline uint32_t crc_step(const struct sector_codec *codec, uint32_t crc, uint8_t row_sum)
{
    return crc << 8 ^ codec->crc_steps[crc >> 24 ^ row_sum];
}

/* The CRC ends the last row, and is left out of that row's sum. */
static uint32_t crc_of(const struct sector_codec *codec, const uint8_t *unit)
{
    size_t depth = codec->layout.depth;
    uint32_t crc = 0;
    for (size_t row = 1; row < codec->rows; row++, unit += depth)
        crc = crc_step(codec, crc,
                       depth == 10  ? xor_of(unit, 10)
                       : depth == 5 ? xor_of(unit, 5)
                                    : xor_of(unit, depth));
    return crc_step(codec, crc, xor_of(unit, depth - SECTOR_CRC_SIZE));
}

static bool crc_holds(const struct sector_codec *codec, const uint8_t *unit)
{
    return !codec->layout.has_crc ||
           get_be32(unit + codec->covered - SECTOR_CRC_SIZE) == crc_of(codec, unit);
}

/* Leaves the batch's check bytes in the lines after the data's. */
static void compute_checks(struct sector_codec *codec, const uint8_t *units, size_t count)
{
    size_t depth = codec->layout.depth, rows = codec->rows, lead = codec->lead;
    uint8_t *lines[RS_MAX_LENGTH];
    for (size_t row = 0; row < rows + SECTOR_CHECKS; row++)
        lines[row] = codec->lines + row * LINE_SIZE;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *unit = units + i * codec->unit.size;
        uint8_t *place = codec->lines + i * depth;
        memset(place, 0, lead);
        memcpy(place + lead, unit, MOVE);
        for (size_t row = 1; row < rows; row++)
            memcpy(place + row * LINE_SIZE, unit + row * depth - lead, MOVE);
    }
    rs_encode(&codec->code, MAX(count * depth, RS_VECTOR_WIDTH), (const uint8_t *const *)lines,
              lines + rows);
    for (size_t i = 0; codec->layout.inverts_checks && i < SECTOR_CHECKS; i++) {
        uint8_t *line = lines[rows + i];
        for (size_t at = 0; at < count * depth; at += sizeof(uint64_t)) {
            uint64_t word;
            memcpy(&word, line + at, sizeof word);
            word = ~word;
            memcpy(line + at, &word, sizeof word);
        }
    }
}

/* `checks` has room for one move more than a sector's check bytes. */
static void gather_checks(const struct sector_codec *codec, size_t index, uint8_t *checks)
{
    size_t depth = codec->layout.depth;
    for (size_t row = 0; row < SECTOR_CHECKS; row++)
        memcpy(checks + row * depth, codec->lines + (codec->rows + row) * LINE_SIZE + index * depth,
               MOVE);
}

static void encode(struct unit_code *code, uint32_t address, const uint8_t *data, size_t count,
                   uint8_t *units)
{
    (void)address;
    struct sector_codec *codec = (struct sector_codec *)code;
    const struct sector_layout *layout = &codec->layout;
    for (size_t i = 0; i < count; i++) {
        uint8_t *unit = units + i * codec->unit.size;
        memcpy(unit, data + i * layout->user_bytes, layout->user_bytes);
        memset(unit + layout->user_bytes, 0xFF, layout->filler_bytes);
        if (layout->has_crc)
            put_be32(unit + codec->covered - SECTOR_CRC_SIZE, crc_of(codec, unit));
    }
    compute_checks(codec, units, count);
    for (size_t i = 0; i < count; i++) {
        uint8_t checks[SECTOR_CHECKS * SECTOR_MAX_DEPTH + MOVE];
        gather_checks(codec, i, checks);
        memcpy(units + i * codec->unit.size + codec->covered, checks,
               codec->unit.size - codec->covered);
    }
}

static uint64_t decode(struct unit_code *code, uint32_t address, const uint8_t *units, size_t count,
                       uint8_t *data)
{
    (void)address;
    struct sector_codec *codec = (struct sector_codec *)code;
    compute_checks(codec, units, count);
    uint64_t unclean = 0;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *unit = units + i * codec->unit.size;
        uint8_t checks[SECTOR_CHECKS * SECTOR_MAX_DEPTH + MOVE];
        gather_checks(codec, i, checks);
        if (memcmp(unit + codec->covered, checks, codec->unit.size - codec->covered) != 0 ||
            !crc_holds(codec, unit))
            unclean |= 1ULL << i;
        if (data)
            memcpy(data + i * code->data_size, unit, code->data_size);
    }
    return unclean;
}

static void invert_checks(const struct sector_codec *codec, uint8_t *unit)
{
    for (size_t i = codec->covered; codec->layout.inverts_checks && i < codec->unit.size; i++)
        unit[i] = (uint8_t)~unit[i];
}

static bool correct(const struct unit_code *code, uint8_t *unit)
{
    const struct sector_codec *codec = (const struct sector_codec *)code;
    size_t depth = codec->layout.depth, length = codec->rows + SECTOR_CHECKS;
    uint8_t cells[SECTOR_MAX_DEPTH + SECTOR_MAX_UNIT] = {0}, *trial = cells + codec->lead;
    memcpy(trial, unit, codec->unit.size);
    invert_checks(codec, trial);
    for (size_t interleave = 0; interleave < depth; interleave++) {
        uint8_t codeword[RS_MAX_LENGTH];
        for (size_t row = 0; row < length; row++)
            codeword[row] = cells[row * depth + interleave];
        int changed = rs_correct(&codec->code, codeword, NULL, 0);
        for (size_t row = 0; row < length; row++)
            cells[row * depth + interleave] = codeword[row];
        /* An error in a byte that does not exist is a miscorrection. */
        if (changed < 0 || (interleave < codec->lead && cells[interleave] != 0))
            return false;
    }
    invert_checks(codec, trial);
    memcpy(unit, trial, codec->unit.size);
    return true;
}

static int grade(const struct unit_code *code, const uint8_t *recorded, const uint8_t *right)
{
    uint32_t depth = ((const struct sector_codec *)code)->layout.depth;
    int wrong[SECTOR_MAX_DEPTH] = {0}, worst = 0;
    for (size_t i = 0; i < code->size; i++) {
        wrong[i % depth] += recorded[i] != right[i];
        worst = MAX(worst, wrong[i % depth]);
    }
    return worst;
}

static void destroy(struct unit_code *code)
{
    rs_free(&((struct sector_codec *)code)->code);
    free(code);
}

struct unit_code *sector_code(const struct sector_layout *layout)
{
    size_t covered =
        layout->user_bytes + layout->filler_bytes + (layout->has_crc ? SECTOR_CRC_SIZE : 0U);
    size_t rows = howmany(covered, layout->depth);
    struct sector_codec *codec = calloc(1, sizeof *codec + (rows + SECTOR_CHECKS) * LINE_SIZE);
    if (!codec)
        return NULL;
    codec->unit = (struct unit_code){
        .size = covered + SECTOR_CHECKS * layout->depth,
        .data_size = layout->user_bytes,
        .blocks = 1,
        .batch = SECTOR_BATCH,
        .safe_burst = SECTOR_CHECKS / 2 * layout->depth,
        .ruinous_burst = RUINOUS_BURST,
        .encode = encode,
        .decode = decode,
        .correct = correct,
        .grade = grade,
        .destroy = destroy,
    };
    codec->layout = *layout;
    codec->covered = covered;
    codec->rows = rows;
    codec->lead = rows * layout->depth - covered;
    if ((!layout->has_crc || fill_crc_steps(codec)) &&
        rs_init(&codec->code,
                &(struct rs_parameters){layout->field, layout->alpha_power, layout->first_root,
                                        (int)rows, SECTOR_CHECKS}))
        return &codec->unit;
    destroy(&codec->unit);
    return NULL;
}
