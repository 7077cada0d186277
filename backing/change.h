/*
 * Private to backing/: one change to a cartridge's tables, and its form in the redo log. A change
 * owns nothing that it points to. These functions have no state, so any thread may call them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Redo logs hold these values, so they must never change. */
enum change_kind {
    CHANGE_SET_NUMBER = 1,      /* The property `name` becomes `number`. */
    CHANGE_SET_TEXT = 2,        /* The property `name` becomes the text in `bytes`. */
    CHANGE_SET_BYTES = 3,       /* The property `name` becomes `bytes`. */
    CHANGE_PUT_UNITS = 4,       /* A new extent at `key` holds `number` units. */
    CHANGE_PUT_DESCRIPTION = 5, /* A new extent at `key` describes `number` units. */
    CHANGE_REWRITE_EXTENT = 6,  /* The extent at `key` gets `bytes` from the offset `number` on. */
    CHANGE_CUT_EXTENTS = 7,     /* The addresses [key, number) become blank. */
    CHANGE_PUT_INDEX = 8,       /* The index entry `key` becomes `bytes`. */
    CHANGE_CUT_INDEX = 9,       /* The index entries [key, number) are deleted. */
};

struct change {
    enum change_kind kind;
    const char *name; /* May be null if the kind has no use for it. So may `bytes`. */
    int64_t key, number;
    const void *bytes;
    size_t size;
};

size_t change_encoded_size(const struct change *change);
void change_encode(const struct change *change, uint8_t *encoded);
/* Takes a change from the start of `size` bytes, and returns how many it took, or 0 if they hold no
 * valid change. The change points into those bytes. */
size_t change_decode(struct change *change, const uint8_t *encoded, size_t size);
