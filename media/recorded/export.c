/* Writes a cartridge as a file of recorded units. Nothing is decoded, so damage stays as it is. */
#include "media/recorded/recorded.h"

#include "backing/rows.h"
#include "base/bytes.h"
#include "media/recorded/layout.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define UNITS_BUFFER_SIZE MIB

struct exporter {
    struct cartridge *cartridge;
    const struct export_request *request;
    size_t unit_size;
    /* Units wait in `buffer` until it is full or their addresses stop being consecutive. */
    struct extent waiting;
    uint8_t *buffer;
    uint64_t done_bytes, total_bytes;
};

/* The record's body is `start` and then `rest`. */
static bool put_record(struct exporter *exporter, const char *tag, const void *start,
                       size_t start_size, const void *rest, size_t rest_size, struct error *error)
{
    struct image_sink *sink = exporter->request->sink;
    uint8_t head[RECORD_HEAD_SIZE];
    memcpy(head, tag, TAG_SIZE);
    put_be32(head + TAG_SIZE, start_size + rest_size);
    return sink->write(sink, head, sizeof head, error) &&
           sink->write(sink, start, start_size, error) && sink->write(sink, rest, rest_size, error);
}

static bool put_header(struct exporter *exporter, const struct medium_type *type,
                       struct error *error)
{
    struct image_sink *sink = exporter->request->sink;
    uint8_t header[HEADER_SIZE] = RECORDED_MAGIC, body[4];
    enum cartridge_version version;
    if (!cartridge_get_version(exporter->cartridge, &version, error))
        return false;
    put_be32(header + HEADER_VERSION, RECORDED_VERSION);
    put_be32(header + HEADER_UNIT_SIZE, exporter->unit_size);
    memcpy(header + HEADER_TYPE, type->name, strnlen(type->name, HEADER_SIZE - HEADER_TYPE));
    /* Version 3 differs from 1 only in the file's pages, which are not exported. */
    put_be32(body, version == CARTRIDGE_VERSION_3 ? CARTRIDGE_VERSION_1 : version);
    return sink->write(sink, header, sizeof header, error) &&
           put_record(exporter, TAG_CARTRIDGE_VERSION, body, sizeof body, "", 0, error);
}

static bool put_property(void *exporter, const struct property *property, struct error *error)
{
    size_t name_size = strlen(property->name) + 1;
    uint8_t number[8];
    put_be64(number, (uint64_t)property->number);
    if (strcmp(property->name, "type") == 0)
        return true;
    if (property->kind == PROPERTY_NUMBER)
        return put_record(exporter, TAG_NUMBER, property->name, name_size, number, sizeof number,
                          error);
    return put_record(exporter, property->kind == PROPERTY_TEXT ? TAG_TEXT : TAG_BYTES,
                      property->name, name_size, property->bytes, property->size, error);
}

static bool put_index_entry(void *exporter, int64_t key, const void *entry, size_t size,
                            struct error *error)
{
    uint8_t start[INDEX_KEY_SIZE];
    put_be64(start, (uint64_t)key);
    return put_record(exporter, TAG_INDEX, start, sizeof start, entry, size, error);
}

static bool put_range(struct exporter *exporter, const char *tag, const struct extent *extent,
                      const uint8_t *bytes, struct error *error)
{
    uint8_t range[RANGE_SIZE];
    put_be16(range + RANGE_SIDE, side_of_place(extent->address));
    put_be16(range + RANGE_SPACE, space_of_place(extent->address));
    put_be32(range + RANGE_ADDRESS, (uint32_t)extent->address);
    put_be32(range + RANGE_COUNT, (uint32_t)extent->units);
    exporter->done_bytes += extent->size;
    return put_record(exporter, tag, range, sizeof range, bytes, extent->size, error) &&
           progress_report(exporter->request->progress, exporter->done_bytes, exporter->total_bytes,
                           error);
}

static bool put_waiting(struct exporter *exporter, struct error *error)
{
    struct extent units = exporter->waiting;
    exporter->waiting = (struct extent){0};
    return units.units == 0 || put_range(exporter, TAG_UNITS, &units, exporter->buffer, error);
}

static bool add_units(struct exporter *exporter, const struct extent *extent, struct error *error)
{
    struct extent *waiting = &exporter->waiting;
    int64_t room = (int64_t)(UNITS_BUFFER_SIZE / exporter->unit_size);
    for (int64_t done = 0, count; done < extent->units; done += count) {
        int64_t place = extent->address + done;
        if ((waiting->units == room || place != waiting->address + waiting->units) &&
            !put_waiting(exporter, error))
            return false;
        count = MIN(extent->units - done, room - waiting->units);
        size_t size = (size_t)count * exporter->unit_size;
        if (!cartridge_read_extent(exporter->cartridge, extent, (size_t)done * exporter->unit_size,
                                   exporter->buffer + waiting->size, size, error))
            return false;
        *waiting = (struct extent){place - waiting->units, waiting->units + count, false,
                                   waiting->size + size};
    }
    return true;
}

static bool put_extent(struct exporter *exporter, const struct extent *extent, struct error *error)
{
    bool is_units = !extent->described && space_of_place(extent->address) == SPACE_SECTORS;
    if (extent->units <= 0 || extent->units > UINT32_MAX ||
        (is_units ? extent->size != (size_t)extent->units * exporter->unit_size
                  : extent->size > LONGEST_BODY - RANGE_SIZE))
        return FAIL(error,
                    "the cartridge is damaged: the extent at %" PRId64 " does not fit its units",
                    extent->address);
    if (is_units)
        return add_units(exporter, extent, error);
    uint8_t *bytes = malloc(extent->size + 1);
    bool is_put =
        (bytes || FAIL(error, OUT_OF_MEMORY)) && put_waiting(exporter, error) &&
        cartridge_read_extent(exporter->cartridge, extent, 0, bytes, extent->size, error) &&
        put_range(exporter, extent->described ? TAG_RUN : TAG_LIST, extent, bytes, error);
    free(bytes);
    return is_put;
}

static bool count_extent(struct exporter *exporter, const struct extent *extent,
                         struct error *error)
{
    (void)error;
    exporter->total_bytes += extent->size;
    return true;
}

static bool each_extent(struct exporter *exporter,
                        bool (*visit)(struct exporter *, const struct extent *, struct error *),
                        struct error *error)
{
    for (struct extent extent = {.address = -1};;) {
        enum lookup found =
            cartridge_next_extent(exporter->cartridge, extent.address, &extent, error);
        if (found != LOOKUP_FOUND)
            return found == LOOKUP_NONE;
        if (!visit(exporter, &extent, error))
            return false;
    }
}

bool recorded_export(struct medium *medium, const struct export_request *request,
                     struct error *error)
{
    struct unit_judge *judge = unit_format_of(medium->type)->open_judge(medium, error);
    if (!judge)
        return false;
    struct exporter exporter = {medium->cartridge, request, judge->unit_size,
                                .buffer = malloc(UNITS_BUFFER_SIZE)};
    judge->close(judge);
    bool is_exported = (exporter.buffer || FAIL(error, OUT_OF_MEMORY)) &&
                       each_extent(&exporter, count_extent, error) &&
                       put_header(&exporter, medium->type, error) &&
                       cartridge_each_property(medium->cartridge, put_property, &exporter, error) &&
                       each_extent(&exporter, put_extent, error) && put_waiting(&exporter, error) &&
                       cartridge_each_index(medium->cartridge, put_index_entry, &exporter, error) &&
                       put_record(&exporter, TAG_END, "", 0, "", 0, error);
    free(exporter.buffer);
    return is_exported;
}
