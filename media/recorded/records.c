/* Checks each record of a file of recorded units, and puts it into the cartridge. */
#include "media/recorded/records.h"

#include "base/bytes.h"
#include "media/tape.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* Failing to correct a unit is slow, and in a dump with other codes every unit fails. */
#define MOST_CORRECTIONS_TRIED 1000U

struct record {
    char tag[TAG_SIZE + 1];
    uint64_t start; /* The body's offset in the file. */
    uint32_t size;
    uint8_t *body; /* With a zero byte after it. Null for units, which are read piece by piece. */
};

static bool has_tag(const struct record *record, const char *tag)
{
    return strcmp(record->tag, tag) == 0;
}

static bool take_version(struct record_reader *reader, const struct record *record,
                         struct error *error)
{
    if (record->size != 4)
        return FAIL(error, "its body must have 4 bytes");
    uint32_t version = get_be32(record->body);
    if (version < CARTRIDGE_VERSION_1 || version > CARTRIDGE_VERSION_2)
        return FAIL(error, "it needs cartridge format %" PRIu32 ", which this vdrive does not know",
                    version);
    return cartridge_require_version(reader->medium->cartridge, version, error);
}

static bool is_set_by_option(const struct medium_options *options, const char *name)
{
    return (options->label && strcmp(name, "label") == 0) ||
           (options->write_protected && strcmp(name, "write_protected") == 0) ||
           (options->is_write_once && strcmp(name, "write_once") == 0);
}

static bool take_property(struct record_reader *reader, const struct record *record,
                          struct error *error)
{
    struct cartridge *cartridge = reader->medium->cartridge;
    const char *name = (const char *)record->body;
    size_t name_size = strlen(name) + 1;
    if (reader->judge)
        return FAIL(error, "a property must come before the first unit, run or list");
    if (name_size == 1 || name_size > record->size)
        return FAIL(error, "it must start with a name and a zero byte");
    if (strcmp(name, "type") == 0)
        return FAIL(error, "only the header may give the type");
    if (is_set_by_option(reader->options, name))
        return true;
    const uint8_t *value = record->body + name_size;
    size_t size = record->size - name_size;
    if (has_tag(record, TAG_BYTES))
        return cartridge_set_bytes(cartridge, name, value, size, error);
    if (has_tag(record, TAG_TEXT))
        return strlen((const char *)value) == size
                   ? cartridge_set_text(cartridge, name, (const char *)value, error)
                   : FAIL(error, "its text has a zero byte");
    return size == 8 ? cartridge_set_number(cartridge, name, (int64_t)get_be64(value), error)
                     : FAIL(error, "its number must have 8 bytes");
}

/* The properties choose the code set and the sides, so only now can units be judged. */
static bool end_properties(struct record_reader *reader, struct error *error)
{
    struct medium *medium = reader->medium;
    uint8_t stated_size[4];
    bool is_write_once;
    if (!medium_read_properties(medium, error) ||
        !tape_cartridge_is_write_once(medium->cartridge, &is_write_once, error) ||
        (is_write_once && !tape_make_write_once(medium->cartridge, error)) ||
        !reader->file->read(reader->file, HEADER_UNIT_SIZE, stated_size, sizeof stated_size, error))
        return false;
    reader->judge = unit_format_of(medium->type)->open_judge(medium, error);
    return reader->judge &&
           (get_be32(stated_size) == reader->judge->unit_size ||
            FAIL(error, "the header gives units of %" PRIu32 " bytes, and those of a %s have %zu",
                 get_be32(stated_size), medium->type->name, reader->judge->unit_size));
}

static bool check_address(const struct record_reader *reader, uint32_t address, struct error *error)
{
    return reader->judge->has_address(reader->judge, address) ||
           FAIL(error, "this %s has no unit at address %" PRIu32, reader->medium->type->name,
                address);
}

/* Gives the extent that a record of units, a run or a list stands for. */
static bool read_range(struct record_reader *reader, const struct record *record,
                       struct extent *extent, struct error *error)
{
    uint8_t range[RANGE_SIZE];
    if (record->size <= sizeof range)
        return FAIL(error, "it has nothing after its range");
    if ((!reader->judge && !end_properties(reader, error)) ||
        !reader->file->read(reader->file, record->start, range, sizeof range, error))
        return false;
    unsigned side = get_be16(range + RANGE_SIDE), space = get_be16(range + RANGE_SPACE);
    uint32_t address = get_be32(range + RANGE_ADDRESS), count = get_be32(range + RANGE_COUNT);
    bool is_list = has_tag(record, TAG_LIST);
    if (side > 1 || !(reader->medium->sides >> side))
        return FAIL(error, "this %s has no side %u", reader->medium->type->name, side);
    if (space >= SPACES || is_list == (space == SPACE_SECTORS))
        return FAIL(error, "its space is %u; units have space 0, and lists 1 to 15", space);
    if (count == 0 || count - 1 > UINT32_MAX - address)
        return FAIL(error, "its count of %" PRIu32 " is 0 or runs past the last address", count);
    *extent = (struct extent){disc_place(side, space, address), count, has_tag(record, TAG_RUN),
                              record->size - sizeof range};
    if (extent->address < reader->next_place)
        return FAIL(error,
                    "its address %" PRIu32 " is out of order: records must rise by side, space "
                    "and address, and may not overlap",
                    address);
    reader->next_place = extent->address + count;
    reader->sides |= is_list ? 0 : 1U << side;
    return is_list || (check_address(reader, address, error) &&
                       check_address(reader, address + (count - 1), error));
}

static bool store_waiting(struct record_reader *reader, struct error *error)
{
    struct extent units = reader->waiting;
    reader->waiting = (struct extent){0};
    return units.units == 0 ||
           cartridge_put_extent(reader->medium->cartridge, &units, reader->buffer, error);
}

static void judge_unit(struct record_reader *reader, uint32_t address, const uint8_t *unit)
{
    struct unit_judge *judge = reader->judge;
    reader->units++;
    if (judge->is_codeword(judge, address, unit)) {
        reader->codewords++;
    } else if (reader->tried < MOST_CORRECTIONS_TRIED) {
        reader->tried++;
        reader->correctable += judge->is_correctable(judge, address, unit);
    }
}

/* If the file is cut, the units that are whole are taken. */
static bool take_units(struct record_reader *reader, const struct record *record,
                       struct error *error)
{
    struct extent extent, *waiting = &reader->waiting;
    struct image *file = reader->file;
    if (!read_range(reader, record, &extent, error))
        return false;
    size_t unit_size = reader->judge->unit_size;
    if (extent.size != (uint64_t)extent.units * unit_size)
        return FAIL(error, "its %zu bytes are not %" PRId64 " units of %zu", extent.size,
                    extent.units, unit_size);
    int64_t room = (int64_t)(cartridge_best_extent(reader->medium->cartridge) / unit_size);
    uint64_t offset = record->start + RANGE_SIZE;
    extent.units = MIN(extent.units, (int64_t)((file->size - offset) / unit_size));
    for (int64_t done = 0, count; done < extent.units; done += count) {
        int64_t place = extent.address + done;
        if ((waiting->units == room || place != waiting->address + waiting->units) &&
            !store_waiting(reader, error))
            return false;
        count = MIN(extent.units - done, room - waiting->units);
        size_t size = (size_t)count * unit_size;
        uint8_t *units = reader->buffer + waiting->size;
        if (!file->read(file, offset, units, size, error) ||
            !progress_report(reader->options->progress, offset, file->size, error))
            return false;
        for (int64_t i = 0; i < count; i++)
            judge_unit(reader, (uint32_t)(place + i), units + (size_t)i * unit_size);
        *waiting = (struct extent){place - waiting->units, waiting->units + count, false,
                                   waiting->size + size};
        offset += size;
    }
    return true;
}

static bool take_run_or_list(struct record_reader *reader, const struct record *record,
                             struct error *error)
{
    struct extent extent;
    if (!read_range(reader, record, &extent, error))
        return false;
    const uint8_t *bytes = record->body + RANGE_SIZE;
    if (extent.described &&
        !reader->judge->is_description(reader->judge, (uint32_t)extent.address, bytes, extent.size))
        return FAIL(error, "its bytes describe no unit of a %s", reader->medium->type->name);
    if (!extent.described && extent.size % (size_t)extent.units != 0)
        return FAIL(error, "its %zu bytes are not %" PRId64 " entries of one size", extent.size,
                    extent.units);
    reader->units_in_runs += extent.described ? (uint64_t)extent.units : 0;
    return cartridge_put_extent(reader->medium->cartridge, &extent, bytes, error);
}

static bool take_index_entry(struct record_reader *reader, const struct record *record,
                             struct error *error)
{
    if (reader->medium->type->format->disc)
        return FAIL(error, "a disc has no index");
    if (record->size <= INDEX_KEY_SIZE)
        return FAIL(error, "it has nothing after its key");
    reader->has_index = true;
    return cartridge_put_index(reader->medium->cartridge, (int64_t)get_be64(record->body),
                               record->body + INDEX_KEY_SIZE, record->size - INDEX_KEY_SIZE, error);
}

static bool take_record(struct record_reader *reader, struct record *record, struct error *error)
{
    static const struct {
        const char *tag;
        bool (*take)(struct record_reader *, const struct record *, struct error *);
    } kinds[] = {
        {TAG_CARTRIDGE_VERSION, take_version},
        {TAG_NUMBER, take_property},
        {TAG_TEXT, take_property},
        {TAG_BYTES, take_property},
        {TAG_RUN, take_run_or_list},
        {TAG_LIST, take_run_or_list},
        {TAG_INDEX, take_index_entry},
    };
    if (has_tag(record, TAG_UNITS))
        return take_units(reader, record, error);
    size_t kind = 0;
    while (kind < COUNT_OF(kinds) && !has_tag(record, kinds[kind].tag))
        kind++;
    if (kind == COUNT_OF(kinds))
        return islower((unsigned char)record->tag[0]) ||
               FAIL(error, "this vdrive does not know that tag");
    if (record->size > LONGEST_BODY)
        return FAIL(error, "its body is longer than %u bytes", LONGEST_BODY);
    record->body = calloc(record->size + 1, 1);
    bool is_taken =
        (record->body || FAIL(error, OUT_OF_MEMORY)) &&
        reader->file->read(reader->file, record->start, record->body, record->size, error) &&
        kinds[kind].take(reader, record, error);
    free(record->body);
    return is_taken;
}

static bool take_records(struct record_reader *reader, struct error *error)
{
    struct image *file = reader->file;
    for (uint64_t offset = HEADER_SIZE;;) {
        uint8_t head[RECORD_HEAD_SIZE];
        if (!image_peek(file, offset, head, sizeof head, error) ||
            !progress_report(reader->options->progress, offset, file->size, error))
            return false;
        struct record record = {.start = offset + sizeof head, .size = get_be32(head + TAG_SIZE)};
        for (size_t i = 0; i < TAG_SIZE; i++)
            record.tag[i] = isprint(head[i]) ? (char)head[i] : '?';
        uint64_t end = record.start + record.size;
        reader->is_cut = end > file->size;
        if (reader->is_cut && !reader->options->salvages)
            return FAIL(error,
                        "the file is truncated at byte %" PRIu64 ", before its " TAG_END
                        " record" SALVAGE_ADVICE,
                        file->size);
        if (reader->is_cut &&
            (!has_tag(&record, TAG_UNITS) || record.start + RANGE_SIZE > file->size))
            return true;
        if (has_tag(&record, TAG_END))
            return end == file->size ||
                   FAIL(error, "more follows the " TAG_END " record, at byte %" PRIu64, end);
        if (!take_record(reader, &record, error)) {
            error_prefix(error, "the %s record at byte %" PRIu64, record.tag, offset);
            return false;
        }
        if (reader->is_cut)
            return true;
        offset = end;
    }
}

bool records_read(struct record_reader *reader, struct error *error)
{
    reader->buffer = malloc(CARTRIDGE_LARGEST_EXTENT);
    bool is_read = (reader->buffer || FAIL(error, OUT_OF_MEMORY)) && take_records(reader, error) &&
                   store_waiting(reader, error);
    if (reader->judge)
        reader->judge->close(reader->judge);
    free(reader->buffer);
    return is_read;
}
