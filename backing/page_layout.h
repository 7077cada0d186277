/* Private to backing/: which bytes of a page are SQLite's structure, and which are units. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LARGEST_PAGE 65536
#define PAGE_CHECK_SIZE 16
#define TRUNK_HEADER_SIZE 8U

struct page {
    uint8_t *bytes;
    size_t size;
    uint32_t number;
};

struct page_range {
    size_t from, to;
};

/* A b-tree page's unallocated space, and its pointers to those cells that may hold units. */
struct page_tree {
    struct page_range gap, pointers;
};

static inline size_t page_usable_size(struct page page)
{
    return page.size - PAGE_CHECK_SIZE;
}

bool page_is_pointer_map(struct page page);

/* There is no structure after so many bytes. */
size_t page_structured_size(struct page page);

/* Both ranges are empty if the page's header is impossible. */
struct page_tree page_as_tree(struct page page);

/* Empty for a cell that holds none. */
struct page_range page_units_in_cell(struct page leaf, size_t cell);
