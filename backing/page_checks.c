/* The layouts are those of SQLite's "Database File Format", sections 1.3 to 1.7 and 2.1. */
#include "backing/page_checks.h"

#include "base/bytes.h"

#include <isa-l/crc64.h>
#include <stdbool.h>
#include <string.h>
#include <sys/param.h>

#define FIELD_SIZE 8 /* Of the check, and of the locator after it. */
#define STAMP_SIZE 2
#define CRC_BITS 48
#define CRC_MASK ((UINT64_C(1) << CRC_BITS) - 1)
#define REFLECTED_POLYNOMIAL 0xC96C5795D7870F42U

enum { RESERVED_SIZE_AT = 20, CHANGE_COUNTER_AT = 24, COUNTER_COPY_AT = 92, COUNTER_SIZE = 4 };
enum { FILE_HEADER_SIZE = 100, LINK_SIZE = 4, TRUNK_HEADER_SIZE = 8, MAP_ENTRY_SIZE = 5 };
enum { IS_LEAF = 8, TABLE_LEAF = 13, CELL_COUNT_AT = 3, CONTENT_AT = 5, LEAF_HEADER_SIZE = 8 };

/* An extent's record: the header's size, then the types of its four columns. */
enum { TYPE_OF_DESCRIBED_AT = 3, CONSTANT_ZERO = 8, LONGEST_RECORD_HEAD = 16 };
/* Anything shorter holds no unit. */
#define LEAST_RECORDED 600

static size_t usable_size(struct page page)
{
    return page.size - PAGE_CHECK_SIZE;
}

static uint64_t take_varint(struct page page, size_t *at)
{
    uint64_t value = 0;
    for (int i = 0; i < 9 && *at < page.size; i++) {
        uint8_t byte = page.bytes[(*at)++];
        value = value << 7 | (byte & 0x7F);
        if (byte < 0x80)
            break;
    }
    return value;
}

/* How much of a row stays in its leaf. */
static size_t local_size(size_t usable, uint64_t payload)
{
    size_t most = usable - 35, least = (usable - 12) * 32 / 255 - 23;
    if (payload <= most)
        return (size_t)payload;
    size_t size = least + (size_t)((payload - least) % (usable - LINK_SIZE));
    return size <= most ? size : least;
}

static void blank_units(struct page leaf, size_t cell, uint8_t *copy)
{
    uint64_t payload = take_varint(leaf, &cell);
    take_varint(leaf, &cell);
    size_t size = local_size(usable_size(leaf), payload);
    if (payload >= LEAST_RECORDED && cell + size <= usable_size(leaf) &&
        leaf.bytes[cell + TYPE_OF_DESCRIBED_AT] == CONSTANT_ZERO)
        memset(copy + cell + LONGEST_RECORD_HEAD, 0, size - LONGEST_RECORD_HEAD);
}

/* With zeros for its unallocated space and its recorded units. */
static void copy_tree_page(struct page page, uint8_t *copy)
{
    size_t start = page.number == 1 ? FILE_HEADER_SIZE : 0;
    const uint8_t *header = page.bytes + start;
    size_t pointers = start + LEAF_HEADER_SIZE + (header[0] & IS_LEAF ? 0 : LINK_SIZE);
    size_t gap = pointers + 2 * (size_t)get_be16(header + CELL_COUNT_AT);
    size_t content = get_be16(header + CONTENT_AT);
    memcpy(copy, page.bytes, page.size);
    if (gap > content || content > usable_size(page))
        return;
    memset(copy + gap, 0, content - gap);
    for (size_t at = pointers; at < gap && header[0] == TABLE_LEAF; at += 2)
        blank_units(page, get_be16(page.bytes + at), copy);
}

static bool is_pointer_map(struct page page)
{
    return page.number > 1 && (page.number - 2) % (usable_size(page) / MAP_ENTRY_SIZE + 1) == 0;
}

/* Entries in use have a type, but for that of the page which holds SQLite's locks. */
static size_t used_size_of_map(struct page map)
{
    size_t size = 0;
    while (size < usable_size(map) && (map.bytes[size] || map.bytes[size + MAP_ENTRY_SIZE]))
        size += MAP_ENTRY_SIZE;
    return MIN(size, usable_size(map));
}

/* Only overflow pages and the free list's trunks start with a zero. They cannot be told apart, so
 * one that could be a trunk is covered as one. */
static size_t covered_size(struct page page)
{
    if (is_pointer_map(page))
        return used_size_of_map(page);
    if (page.bytes[0] != 0)
        return usable_size(page);
    size_t leaves = get_be32(page.bytes + LINK_SIZE);
    return leaves > 0 && leaves <= (usable_size(page) - TRUNK_HEADER_SIZE) / LINK_SIZE
               ? TRUNK_HEADER_SIZE + LINK_SIZE * leaves
               : LINK_SIZE;
}

/* Any program that writes the file changes page 1's counter, and only we renew its stamp. */
static uint64_t check_of(struct page page)
{
    uint8_t copy[LARGEST_PAGE];
    bool is_of_tree = page.bytes[0] != 0 && !is_pointer_map(page);
    uint64_t stamp = page.number == 1 ? get_be32(page.bytes + CHANGE_COUNTER_AT) : 0;
    if (is_of_tree)
        copy_tree_page(page, copy);
    uint64_t crc = crc64_ecma_refl(page.number, is_of_tree ? copy : page.bytes, covered_size(page));
    return stamp << CRC_BITS | (crc & CRC_MASK);
}

static size_t located_size(struct page page)
{
    return page.bytes[0] != 0 ? usable_size(page) : covered_size(page);
}

/* It leaves nothing out, so it can find a flip that changes what the check covers. */
static uint64_t locator_of(struct page page)
{
    return crc64_ecma_refl(page.number, page.bytes, located_size(page));
}

void page_seal(struct page page)
{
    put_be64(page.bytes + usable_size(page), check_of(page));
    put_be64(page.bytes + usable_size(page) + FIELD_SIZE, locator_of(page));
}

static bool is_sound(struct page page)
{
    return get_be64(page.bytes + usable_size(page)) == check_of(page);
}

/* A free page that was never written. SQLite finds nothing valid in it, nor does any format. */
static bool is_hole(struct page page)
{
    return page.bytes[0] == 0 && memcmp(page.bytes, page.bytes + 1, page.size - 1) == 0;
}

static bool try_flipping(struct page page, size_t bit)
{
    page.bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
    if (is_sound(page))
        return true;
    page.bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
    return false;
}

/* A flip changes a CRC by a power of x, which says how far from the end it is. */
static bool locate_flip(struct page page, size_t size, uint64_t difference)
{
    uint64_t power = REFLECTED_POLYNOMIAL;
    for (size_t bit = 8 * size; bit-- > 0;) {
        if (((power ^ difference) & CRC_MASK) == 0)
            return try_flipping(page, bit);
        power = power >> 1 ^ (power & 1 ? REFLECTED_POLYNOMIAL : 0);
    }
    return false;
}

/* No CRC can find a flip in the check, nor one at the start that changes the CRC's length. */
static bool repair_one_bit(struct page page)
{
    const uint8_t *check = page.bytes + usable_size(page);
    for (size_t bit = 0; bit < (size_t)8 * FIELD_SIZE; bit++)
        if (try_flipping(page, bit) || try_flipping(page, 8 * usable_size(page) + bit))
            return true;
    return locate_flip(page, covered_size(page), get_be64(check) ^ check_of(page)) ||
           locate_flip(page, located_size(page), get_be64(check + FIELD_SIZE) ^ locator_of(page));
}

static bool is_written_by_another(struct page first)
{
    const uint8_t *counter = first.bytes + CHANGE_COUNTER_AT;
    return memcmp(counter, first.bytes + COUNTER_COPY_AT, COUNTER_SIZE) == 0 &&
           memcmp(counter + COUNTER_SIZE - STAMP_SIZE, first.bytes + usable_size(first),
                  STAMP_SIZE) != 0;
}

enum page_condition page_check(struct page page)
{
    if (is_sound(page) || (page.number > 1 && is_hole(page)))
        return PAGE_SOUND;
    if (page.number == 1 && page.bytes[RESERVED_SIZE_AT] != PAGE_CHECK_SIZE) {
        for (size_t bit = 0; bit < 8; bit++)
            if (try_flipping(page, (size_t)8 * RESERVED_SIZE_AT + bit))
                return PAGE_REPAIRED;
        return PAGE_UNCHECKED;
    }
    if (repair_one_bit(page))
        return PAGE_REPAIRED;
    return page.number == 1 && is_written_by_another(page) ? PAGE_UNCHECKED : PAGE_DAMAGED;
}
