/* Stores a disc's units in extents: gathers new units, and rewrites stored ones in place. */
#include "media/disc/surface.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* A smaller extent is not worth handing to the cartridge's background thread. */
#define SMALLEST_BACKGROUND_EXTENT (CARTRIDGE_LARGEST_EXTENT / 8)

void surface_roll_back(struct disc_surface *surface)
{
    cartridge_rollback(surface->cartridge);
    surface->pending.units = 0;
    surface->free_to = 0;
    surface->has_uncommitted = false;
}

void surface_free(struct disc_surface *surface)
{
    if (surface->buffers)
        surface_roll_back(surface);
    free(surface->buffers);
}

static uint32_t room_in_pending(const struct disc_surface *surface)
{
    return (uint32_t)(cartridge_best_extent(surface->cartridge) / surface->code->size -
                      (size_t)surface->pending.units);
}

static bool store_pending_as(struct disc_surface *surface, bool is_scattered, struct error *error)
{
    struct extent extent = surface->pending;
    if (extent.units == 0)
        return true;
    const uint8_t *units = surface->filling;

    extent.size = (size_t)extent.units * surface->code->size;
    surface->pending.units = 0;
    if (surface->pending_hides_description &&
        !cartridge_cut_extents(surface->cartridge, extent.address, extent.address + extent.units,
                               error))
        return false;
    if (extent.size < SMALLEST_BACKGROUND_EXTENT)
        return (is_scattered ? cartridge_put_scattered_extent
                             : cartridge_put_extent)(surface->cartridge, &extent, units, error);
    surface->filling =
        surface->buffers + (units == surface->buffers ? CARTRIDGE_LARGEST_EXTENT : 0);
    return cartridge_put_extent_behind(surface->cartridge, &extent, units, error);
}

static bool store_pending(struct disc_surface *surface, struct error *error)
{
    return store_pending_as(surface, false, error);
}

bool surface_commit(struct disc_surface *surface, struct error *error)
{
    if (!store_pending(surface, error) || !cartridge_commit(surface->cartridge, error))
        return false;
    surface->has_uncommitted = false;
    return true;
}

static bool is_known_free(const struct disc_surface *surface, int64_t place)
{
    return place >= surface->free_from && place < surface->free_to;
}

static bool fits_its_units(const struct unit_code *code, const struct extent *extent)
{
    return extent->described ? code->expand || extent->size == code->size
                             : extent->size == (size_t)extent->units * code->size;
}

/* Asks the cartridge about a place that is not pending. `end` gets the place where the written or
 * blank run ends. */
static bool look_up(struct disc_surface *surface, int64_t place, struct disc_span *span,
                    int64_t *end, struct error *error)
{
    struct extent *extent = &span->extent;
    enum lookup found = cartridge_find_extent(surface->cartridge, place, extent, error);
    if (found == LOOKUP_FOUND && extent->address >> SPACE_SHIFT == place >> SPACE_SHIFT &&
        !fits_its_units(surface->code, extent))
        return FAIL(error, "the cartridge is damaged: the extent at %lld does not fit its units",
                    (long long)extent->address);
    span->is_written = found == LOOKUP_FOUND && place < extent->address + extent->units;
    if (found != LOOKUP_FAILED && !span->is_written)
        found = cartridge_next_extent(surface->cartridge, place, extent, error);
    if (found == LOOKUP_FAILED)
        return false;
    *end = span->is_written        ? extent->address + extent->units
           : found == LOOKUP_FOUND ? extent->address
                                   : INT64_MAX;
    if (surface->pending.units > 0 && surface->pending.address > place)
        *end = MIN(*end, surface->pending.address);
    if (!span->is_written || extent->described) {
        surface->free_from = place;
        surface->free_to = *end;
        surface->free_is_described = span->is_written;
    }
    return true;
}

bool surface_span(struct disc_surface *surface, int64_t place, uint32_t limit,
                  struct disc_span *span, struct error *error)
{
    int64_t end = surface->pending.address + surface->pending.units;
    *span = (struct disc_span){0};
    if (place >= surface->pending.address && place < end)
        *span =
            (struct disc_span){.is_written = true, .is_pending = true, .extent = surface->pending};
    else if (is_known_free(surface, place) && !surface->free_is_described)
        end = surface->free_to;
    else if (!look_up(surface, place, span, &end, error))
        return false;
    span->count = (uint32_t)MIN(limit, end - place);
    return true;
}

static bool expand(struct disc_surface *surface, int64_t place, const struct disc_span *span,
                   uint8_t *units, struct error *error)
{
    struct unit_code *code = surface->code;
    uint8_t description[UNIT_MAX_SIZE];
    size_t size = code->expand ? MIN(span->extent.size, sizeof description) : code->size;
    if (!cartridge_read_extent(surface->cartridge, &span->extent, 0, description, size, error))
        return false;
    for (uint32_t i = 0; i < span->count; i++, units += code->size) {
        if (!code->expand)
            memcpy(units, description, size);
        else if (!code->expand(code, (uint32_t)place + i, description, size, units))
            return FAIL(error, "the cartridge is damaged: the extent at %lld describes nothing",
                        (long long)span->extent.address);
    }
    return true;
}

bool surface_read(struct disc_surface *surface, int64_t place, const struct disc_span *span,
                  uint8_t *units, struct error *error)
{
    assert(span->is_written && place >= span->extent.address &&
           place + span->count <= span->extent.address + span->extent.units);
    size_t offset = (size_t)(place - span->extent.address) * surface->code->size;
    size_t size = span->count * surface->code->size;
    if (span->extent.described)
        return expand(surface, place, span, units, error);
    if (!span->is_pending)
        return cartridge_read_extent(surface->cartridge, &span->extent, offset, units, size, error);
    memcpy(units, surface->filling + offset, size);
    return true;
}

static uint8_t *end_of_pending(const struct disc_surface *surface)
{
    return surface->filling + (size_t)surface->pending.units * surface->code->size;
}

uint8_t *surface_room_for(struct disc_surface *surface, int64_t place, uint32_t count)
{
    const struct extent *pending = &surface->pending;
    return pending->units > 0 && place == pending->address + pending->units &&
                   count <= room_in_pending(surface) && is_known_free(surface, place) &&
                   count <= surface->free_to - place
               ? end_of_pending(surface)
               : NULL;
}

/* Adds units to the pending extent, and lowers `count` to the number that it had room for. */
static bool add_pending(struct disc_surface *surface, int64_t place, uint32_t *count,
                        const uint8_t *units, struct error *error)
{
    assert(is_known_free(surface, place));
    struct extent *pending = &surface->pending;
    if (!surface->buffers)
        surface->filling = surface->buffers = malloc(2 * CARTRIDGE_LARGEST_EXTENT);
    if (!surface->buffers)
        return FAIL(error, OUT_OF_MEMORY);
    if (place != pending->address + pending->units && !store_pending_as(surface, true, error))
        return false;
    if (pending->units == 0) {
        pending->address = place;
        surface->pending_hides_description = false;
    }
    *count = MIN(*count, room_in_pending(surface));
    if (units != end_of_pending(surface))
        memcpy(end_of_pending(surface), units, *count * surface->code->size);
    pending->units += *count;
    surface->pending_hides_description |= surface->free_is_described;
    surface->free_from = place + *count;
    return room_in_pending(surface) > 0 || store_pending(surface, error);
}

static bool rewrite(struct disc_surface *surface, int64_t place, const struct disc_span *span,
                    const uint8_t *units, struct error *error)
{
    size_t offset = (size_t)(place - span->extent.address) * surface->code->size;
    size_t size = span->count * surface->code->size;
    if (!span->is_pending)
        return cartridge_rewrite_extent(surface->cartridge, &span->extent, offset, units, size,
                                        error);
    memcpy(surface->filling + offset, units, size);
    return true;
}

bool surface_record(struct disc_surface *surface, int64_t place, uint32_t count,
                    const uint8_t *units, struct error *error)
{
    surface->has_uncommitted = true;
    while (count > 0) {
        struct disc_span span = {0};
        if (!is_known_free(surface, place) && !surface_span(surface, place, count, &span, error))
            return false;
        bool is_free = is_known_free(surface, place);
        if (is_free)
            span.count = (uint32_t)MIN(count, surface->free_to - place);
        if (!(is_free ? add_pending(surface, place, &span.count, units, error)
                      : rewrite(surface, place, &span, units, error)))
            return false;
        place += span.count;
        units += span.count * surface->code->size;
        count -= span.count;
    }
    return true;
}

bool surface_describe(struct disc_surface *surface, int64_t place, uint32_t count,
                      const uint8_t *description, size_t size, struct error *error)
{
    return surface_erase(surface, place, count, error) &&
           cartridge_put_extent(surface->cartridge, &(struct extent){place, count, true, size},
                                description, error);
}

bool surface_erase(struct disc_surface *surface, int64_t place, uint32_t count, struct error *error)
{
    surface->has_uncommitted = true;
    surface->free_to = 0;
    return store_pending(surface, error) &&
           cartridge_cut_extents(surface->cartridge, place, place + count, error);
}

bool surface_written_end(struct disc_surface *surface, int64_t from, int64_t to, int64_t *end,
                         struct error *error)
{
    struct extent extent;
    enum lookup found = store_pending(surface, error)
                            ? cartridge_find_extent(surface->cartridge, to - 1, &extent, error)
                            : LOOKUP_FAILED;
    *end = found == LOOKUP_FOUND ? MIN(MAX(extent.address + extent.units, from), to) : from;
    return found != LOOKUP_FAILED;
}
