/* What the `media` commands need of any disc. */
#include "media/channel/sector.h"
#include "media/disc/internal.h"

#include <inttypes.h>
#include <sys/param.h>

#define VERIFY_STEP 4096U

bool disc_probe(struct medium *medium, struct error *error)
{
    struct disc *disc = disc_open(medium, medium->sides, error);
    bool loads = disc != NULL;
    disc_close(disc);
    return loads;
}

static bool count_written(struct disc *disc, uint64_t *written, struct error *error)
{
    *written = 0;
    for (uint32_t block = 0, count; block < disc_blocks(disc); block += count) {
        bool is_written;
        if (!disc_survey(disc, block, disc_blocks(disc) - block, &is_written, &count, error))
            return false;
        *written += is_written ? count : 0;
    }
    return true;
}

static bool describe_side(const struct medium *medium, struct disc *disc, struct report *report,
                          struct error *error)
{
    const struct disc_side *side = disc->sides;
    uint64_t written;
    if (!count_written(disc, &written, error))
        return false;
    report->begin_item(report);
    report->text(report, "side", (char[]){side_letter(side), '\0'});
    report->text(report, "state",
                 disc_trouble(disc)     ? "damaged"
                 : side->is_initialized ? "ready"
                                        : "uninitialized");
    report->flag(report, "write_protected", medium->protected_sides >> side->number & 1);
    report->number(report, "capacity_bytes", (uint64_t)side->blocks * disc_block_size(disc));
    report->number(report, "blocks", side->blocks);
    report->number(report, "written_blocks", written);
    report->number(report, "primary_defects", side->primary.count);
    report->number(report, "grown_defects", side->grown.count);
    disc->format->describe(side, report);
    report->end(report);
    return true;
}

void disc_describe_state(const struct disc *disc, struct report *report)
{
    size_t flaws = 0;
    for (unsigned i = 0; i < disc->side_count; i++)
        flaws += disc->sides[i].flaws.count;
    report->number(report, "blocks", disc_blocks(disc));
    report->number(report, "block_size", disc_block_size(disc));
    report->number(report, "primary_defects", disc_defect_count(disc, false));
    report->number(report, "grown_defects", disc_defect_count(disc, true));
    report->number(report, "flaws", flaws);
}

bool disc_describe(struct medium *medium, struct report *report, struct error *error)
{
    const struct disc_format *format = medium->type->format->disc;
    report->text(report, "standard", format->standard(medium->type->variant));
    for (unsigned number = 0; medium->sides >> number; number++) {
        struct disc *disc = disc_open(medium, 1U << number, error);
        if (disc && number == 0) {
            report->number(report, "block_size", disc_block_size(disc));
            report->begin_list(report, "sides");
        }
        bool is_described = disc && describe_side(medium, disc, report, error);
        disc_close(disc);
        if (!is_described)
            return false;
    }
    report->end(report);
    return true;
}

struct tally {
    struct verification *verification;
    uint64_t expected, written, corrected, unreadable;
};

static bool verify_written(struct disc *disc, uint32_t block, uint32_t end, struct tally *tally,
                           struct error *error)
{
    while (block < end) {
        struct disc_outcome outcome = {0};
        enum disc_result result =
            disc_read(disc, block, MIN(end - block, VERIFY_STEP), NULL, 0, &outcome);
        if (result == DISC_FAILED) {
            *error = outcome.error;
            return false;
        }
        if (result != DISC_DONE) {
            uint32_t first = block + outcome.done, lost = MIN(disc->code->blocks, end - first);
            verification_problem(tally->verification,
                                 "side %c: block %" PRIu32 " is damaged beyond correction%s",
                                 side_letter(disc->sides), first,
                                 lost > 1 ? ", with the rest of its ECC block" : "");
            outcome.done += lost;
            tally->unreadable += lost;
        }
        block += outcome.done;
        tally->written += outcome.done;
        tally->corrected += outcome.corrected;
        tally->verification->progress(tally->verification->context, tally->written,
                                      tally->expected);
    }
    return true;
}

static bool verify_side(struct disc *disc, struct tally *tally, struct error *error)
{
    if (disc_trouble(disc))
        verification_problem(tally->verification, "%s", disc_trouble(disc));
    for (uint32_t block = 0, count; block < disc_blocks(disc); block += count) {
        bool is_written;
        if (!disc_survey(disc, block, disc_blocks(disc) - block, &is_written, &count, error) ||
            (is_written && !verify_written(disc, block, block + count, tally, error)))
            return false;
        if (!is_written && disc->format->is_pressed) {
            verification_problem(tally->verification,
                                 "%" PRIu32 " blocks from %" PRIu32 " on are missing", count,
                                 block);
            tally->unreadable += count;
        }
    }
    return true;
}

/* A disc has no index: its map comes from its recorded lists each time that it is loaded. */
bool disc_verify(struct medium *medium, struct verification *verification, struct report *report,
                 struct error *error)
{
    struct tally tally = {.verification = verification};
    struct disc *discs[DISC_SIDES] = {0};
    bool is_done = true;
    for (unsigned number = 0; is_done && medium->sides >> number; number++) {
        uint64_t written = 0;
        discs[number] = disc_allocate(medium, 1U << number, error);
        is_done = discs[number] && disc_load(discs[number], verification, error) &&
                  count_written(discs[number], &written, error);
        tally.expected += written;
    }
    for (unsigned number = 0; medium->sides >> number; number++) {
        is_done = is_done && verify_side(discs[number], &tally, error);
        disc_close(discs[number]);
    }
    report->number(report, "written_blocks", tally.written);
    report->number(report, "corrected_blocks", tally.corrected);
    report->number(report, "unreadable_blocks", tally.unreadable);
    return is_done;
}

static bool find_address(struct disc *disc, const struct dump_request *request, uint32_t *address,
                         struct error *error)
{
    if (request->is_physical) {
        *address = disc->format->parse_address(disc->variant, request->address);
        return *address != DISC_NO_ADDRESS ||
               FAIL(error, "there is no sector at %" PRIu64, request->address);
    }
    if (request->address >= disc_blocks(disc))
        return FAIL(error, "there is no block %" PRIu64 "; side %c has %" PRIu32, request->address,
                    side_letter(disc->sides), disc_blocks(disc));
    *address = disc_locate(disc, (uint32_t)request->address / disc->code->blocks, 1).address;
    return true;
}

/* What is printed has been decoded again. */
static bool dump_channel_bits(struct disc *disc, uint32_t address, char *text, size_t *size,
                              struct error *error)
{
    struct channel_sector sector = {0}, decoded = {0};
    struct disc_span span;
    int64_t place = side_place(disc->sides, address);
    if (!disc->format->prepare_channel)
        return FAIL(error, "the channel code of this disc is not known");
    if (!disc->format->prepare_channel(disc->sides, address, &sector, error) ||
        !surface_span(&disc->surface, place, 1, &span, error) ||
        (span.is_written && !surface_read(&disc->surface, place, &span, sector.unit, error)))
        return false;
    disc->format->put_header(disc->variant, address, sector.header);
    sector.is_blank = !span.is_written;
    decoded.layout = sector.layout;
    *size = channel_encode(&sector, text);
    return channel_decode(text, &decoded) || FAIL(error, "the channel bits do not decode");
}

static bool dump_sector(struct disc *disc, const struct dump_request *request, uint8_t *unit,
                        size_t *size, struct error *error)
{
    uint32_t address;
    if (!find_address(disc, request, &address, error))
        return false;
    if (request->part == DUMP_CHANNEL_BITS)
        return dump_channel_bits(disc, address, (char *)unit, size, error);
    if (request->part == DUMP_HEADER) {
        if (!disc->format->put_header)
            return FAIL(error, "this disc has its addresses inside the unit, and no headers");
        *size = disc->format->put_header(disc->variant, address, unit);
        return true;
    }
    struct disc_span span;
    int64_t place = side_place(disc->sides, address);
    *size = disc_unit_size(disc);
    return surface_span(&disc->surface, place, 1, &span, error) &&
           (span.is_written || FAIL(error, "that sector is blank")) &&
           surface_read(&disc->surface, place, &span, unit, error);
}

bool disc_dump(struct medium *medium, const struct dump_request *request,
               uint8_t unit[MEDIUM_UNIT_MAX], size_t *size, struct error *error)
{
    if (request->partition != 0 || request->part == DUMP_SEARCH_FIELD || request->part == DUMP_PEP)
        return FAIL(error, "a %s has no %s", medium->type->name,
                    request->part == DUMP_PEP ? "PEP" : "partitions or search fields");
    struct disc *disc = disc_open(medium, 1U << request->side, error);
    bool is_dumped = disc && dump_sector(disc, request, unit, size, error);
    disc_close(disc);
    return is_dumped;
}
