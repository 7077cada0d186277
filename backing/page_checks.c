/* The layouts are those of SQLite's "Database File Format", sections 1.3 to 1.7 and 2.1. */
#include "backing/page_checks.h"

#include "base/bytes.h"

#include <isa-l/crc64.h>
#include <string.h>

#define USABLE (CHECKED_PAGE_SIZE - PAGE_CHECK_SIZE)
#define STAMP_SIZE 2
#define CRC_BITS 48

enum { RESERVED_SIZE_AT = 20, CHANGE_COUNTER_AT = 24, COUNTER_COPY_AT = 92 };
enum { TABLE_LEAF = 13, CELL_COUNT_AT = 3, LEAF_HEADER_SIZE = 8, LINK_SIZE = 4 };
enum { TRUNK_HEADER_SIZE = 8 };
enum { MOST_LOCAL = USABLE - 35, LEAST_LOCAL = (USABLE - 12) * 32 / 255 - 23 };

/* An extent's record: the header's size, then the types of its four columns. */
enum { TYPE_OF_DESCRIBED_AT = 3, CONSTANT_ZERO = 8, LONGEST_RECORD_HEAD = 16 };
/* Anything shorter holds no unit. */
#define LEAST_RECORDED 600

static uint64_t take_varint(const uint8_t *page, size_t *at)
{
    uint64_t value = 0;
    for (int i = 0; i < 9 && *at < USABLE; i++) {
        uint8_t byte = page[(*at)++];
        value = value << 7 | (byte & 0x7F);
        if (byte < 0x80)
            break;
    }
    return value;
}

static size_t local_size(uint64_t payload)
{
    if (payload <= MOST_LOCAL)
        return (size_t)payload;
    size_t size = LEAST_LOCAL + (size_t)((payload - LEAST_LOCAL) % (USABLE - LINK_SIZE));
    return size <= MOST_LOCAL ? size : LEAST_LOCAL;
}

static void blank_units(const uint8_t *leaf, uint8_t *copy)
{
    size_t end = LEAF_HEADER_SIZE + 2 * (size_t)get_be16(leaf + CELL_COUNT_AT);
    for (size_t pointer = LEAF_HEADER_SIZE; pointer < end && end <= USABLE; pointer += 2) {
        size_t at = get_be16(leaf + pointer);
        uint64_t payload = take_varint(leaf, &at);
        take_varint(leaf, &at);
        if (payload >= LEAST_RECORDED && at + local_size(payload) <= USABLE &&
            leaf[at + TYPE_OF_DESCRIBED_AT] == CONSTANT_ZERO)
            memset(copy + at + LONGEST_RECORD_HEAD, 0, local_size(payload) - LONGEST_RECORD_HEAD);
    }
}

/* Only overflow pages and the free list's trunks start with a zero. They cannot be told apart, so
 * one that could be a trunk is covered as one. */
static size_t covered_size(const uint8_t *page)
{
    if (page[0] != 0)
        return USABLE;
    uint32_t leaves = get_be32(page + LINK_SIZE);
    return leaves > 0 && leaves <= (USABLE - TRUNK_HEADER_SIZE) / LINK_SIZE
               ? TRUNK_HEADER_SIZE + LINK_SIZE * (size_t)leaves
               : LINK_SIZE;
}

/* Any program that writes the file changes page 1's counter, and only we renew its stamp. */
static uint64_t check_of(const uint8_t *page, uint32_t number)
{
    uint8_t copy[USABLE];
    uint64_t stamp = number == 1 ? get_be32(page + CHANGE_COUNTER_AT) : 0;
    if (page[0] == TABLE_LEAF) {
        blank_units(page, memcpy(copy, page, USABLE));
        page = copy;
    }
    return stamp << CRC_BITS | crc64_ecma_refl(number, page, covered_size(page)) >> 8 * STAMP_SIZE;
}

void page_seal(uint8_t *page, uint32_t number)
{
    put_be64(page + USABLE, check_of(page, number));
}

static bool is_sound(const uint8_t *page, uint32_t number)
{
    return get_be64(page + USABLE) == check_of(page, number);
}

/* A free page that was never written. SQLite finds nothing valid in it, nor does any format. */
static bool is_hole(const uint8_t *page)
{
    return page[0] == 0 && memcmp(page, page + 1, CHECKED_PAGE_SIZE - 1) == 0;
}

static bool repair_one_bit(uint8_t *page, uint32_t number)
{
    for (size_t bit = 0; bit < (size_t)8 * CHECKED_PAGE_SIZE; bit++) {
        page[bit / 8] ^= (uint8_t)(1U << bit % 8);
        if (is_sound(page, number))
            return true;
        page[bit / 8] ^= (uint8_t)(1U << bit % 8);
    }
    return false;
}

static bool is_written_by_another(const uint8_t *first)
{
    return memcmp(first + CHANGE_COUNTER_AT, first + COUNTER_COPY_AT, 4) == 0 &&
           memcmp(first + CHANGE_COUNTER_AT + 4 - STAMP_SIZE, first + USABLE, STAMP_SIZE) != 0;
}

enum page_condition page_check(uint8_t *page, uint32_t number)
{
    if (is_sound(page, number) || (number > 1 && is_hole(page)))
        return PAGE_SOUND;
    if (repair_one_bit(page, number))
        return PAGE_REPAIRED;
    return number == 1 && (page[RESERVED_SIZE_AT] != PAGE_CHECK_SIZE || is_written_by_another(page))
               ? PAGE_UNCHECKED
               : PAGE_DAMAGED;
}
