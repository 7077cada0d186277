/*
 * Parses SQLite's pages, as sections 1.3 to 1.7 and 2.1 of its "Database File Format" define them.
 */
#include "backing/page_layout.h"

#include "base/bytes.h"

#include <sys/param.h>

enum { FILE_HEADER_SIZE = 100, LINK_SIZE = 4, MAP_ENTRY_SIZE = 5 };
enum { IS_LEAF = 8, TABLE_LEAF = 13, CELL_COUNT_AT = 3, CONTENT_AT = 5, LEAF_HEADER_SIZE = 8 };

/* The record of an extent's row starts with its header's size and the types of its four columns.
 * The type of `described` is CONSTANT_ZERO if the row holds units. */
enum { TYPE_OF_DESCRIBED_AT = 3, CONSTANT_ZERO = 8, LONGEST_RECORD_HEAD = 16 };
/* A shorter row cannot hold even one unit of any format. */
#define SMALLEST_ROW_WITH_UNITS 600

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

/* Returns how many bytes of a row stay in its leaf page. The rest goes to overflow pages. */
static size_t local_size(size_t usable, uint64_t payload)
{
    size_t most = usable - 35, least = (usable - 12) * 32 / 255 - 23;
    if (payload <= most)
        return (size_t)payload;
    size_t size = least + (size_t)((payload - least) % (usable - LINK_SIZE));
    return size <= most ? size : least;
}

struct page_range page_units_in_cell(struct page leaf, size_t cell)
{
    uint64_t payload = take_varint(leaf, &cell);
    take_varint(leaf, &cell);
    size_t size = local_size(page_usable_size(leaf), payload);
    bool has_units = payload >= SMALLEST_ROW_WITH_UNITS && cell + size <= page_usable_size(leaf) &&
                     leaf.bytes[cell + TYPE_OF_DESCRIBED_AT] == CONSTANT_ZERO;
    return has_units ? (struct page_range){cell + LONGEST_RECORD_HEAD, cell + size}
                     : (struct page_range){0};
}

struct page_tree page_as_tree(struct page page)
{
    size_t start = page.number == 1 ? FILE_HEADER_SIZE : 0;
    const uint8_t *header = page.bytes + start;
    size_t pointers = start + LEAF_HEADER_SIZE + (header[0] & IS_LEAF ? 0 : LINK_SIZE);
    size_t gap = pointers + 2 * (size_t)get_be16(header + CELL_COUNT_AT);
    size_t content = get_be16(header + CONTENT_AT);
    if (gap > content || content > page_usable_size(page))
        return (struct page_tree){0};
    return (struct page_tree){{gap, content}, {pointers, header[0] == TABLE_LEAF ? gap : pointers}};
}

bool page_is_pointer_map(struct page page)
{
    return page.number > 1 &&
           (page.number - 2) % (page_usable_size(page) / MAP_ENTRY_SIZE + 1) == 0;
}

/* A pointer map's entries in use have a type other than 0. The exception is the entry of the page
 * that holds SQLite's locks, so the used part ends only at two zero entries in a row. */
static size_t used_size_of_map(struct page map)
{
    size_t size = 0, full = page_usable_size(map) / MAP_ENTRY_SIZE * MAP_ENTRY_SIZE;
    while (size < full &&
           (map.bytes[size] || (size + MAP_ENTRY_SIZE < full && map.bytes[size + MAP_ENTRY_SIZE])))
        size += MAP_ENTRY_SIZE;
    return size;
}

/* Only overflow pages and the free list's trunk pages start with a zero byte. The two cannot be
 * told apart, so a page that could be a trunk is covered as a trunk. */
size_t page_structured_size(struct page page)
{
    if (page_is_pointer_map(page))
        return used_size_of_map(page);
    if (page.bytes[0] != 0)
        return page_usable_size(page);
    size_t leaves = get_be32(page.bytes + LINK_SIZE);
    return leaves > 0 && leaves <= (page_usable_size(page) - TRUNK_HEADER_SIZE) / LINK_SIZE
               ? TRUNK_HEADER_SIZE + LINK_SIZE * leaves
               : LINK_SIZE;
}
