/*
 * Private to backing/: a check on SQLite's structure, in each page's reserved bytes.
 *
 * It leaves out the recorded units, so that damage to them still meets the format's own codes.
 * docs/cartridge.md gives the layout.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define LARGEST_PAGE 65536
#define PAGE_CHECK_SIZE 16

struct page {
    uint8_t *bytes;
    size_t size;
    uint32_t number;
};

enum page_condition {
    PAGE_SOUND,
    PAGE_REPAIRED, /* In memory. */
    PAGE_DAMAGED,
    PAGE_UNCHECKED, /* Only of page 1: the file has no checks, or another program has written it. */
};

void page_seal(struct page page);
enum page_condition page_check(struct page page);
