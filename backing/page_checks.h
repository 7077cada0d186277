/*
 * Private to backing/: a check on SQLite's structure, in each page's reserved bytes.
 *
 * It leaves out the recorded units, so that damage to them still meets the format's own codes.
 * docs/cartridge.md gives the layout.
 */
#pragma once

#include "backing/page_layout.h"

enum page_condition {
    PAGE_SOUND,
    PAGE_REPAIRED, /* In memory. */
    PAGE_ZEROED,   /* Some of its units have turned to zeros, and now hold noise in memory. */
    PAGE_DAMAGED,
    PAGE_UNCHECKED, /* Only of page 1: the file has no checks, or another program has written it. */
};

void page_seal(struct page page);
enum page_condition page_check(struct page page);
