/*
 * Private to backing/: a check on SQLite's structure, in each page's reserved bytes.
 *
 * It leaves out the recorded units, so that damage to them still meets the format's own codes.
 * docs/cartridge.md gives the layout.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define CHECKED_PAGE_SIZE 4096
#define PAGE_CHECK_SIZE 8

enum page_condition {
    PAGE_SOUND,
    PAGE_REPAIRED, /* In memory. */
    PAGE_DAMAGED,
    PAGE_UNCHECKED, /* Only of page 1: the file has no checks, or another program has written it. */
};

void page_seal(uint8_t *page, uint32_t number);
enum page_condition page_check(uint8_t *page, uint32_t number);
