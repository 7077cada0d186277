/* Encodes and decodes a change. docs/cartridge.md gives the layout. */
#include "backing/change.h"

#include "base/bytes.h"

#include <string.h>

enum { KEY_AT = 1, NUMBER_AT = 9, SIZE_AT = 17, NAME_AT = 21 };

static const char *name_of(const struct change *change)
{
    return change->name ? change->name : "";
}

size_t change_encoded_size(const struct change *change)
{
    return NAME_AT + strlen(name_of(change)) + 1 + change->size;
}

void change_encode(const struct change *change, uint8_t *encoded)
{
    encoded[0] = (uint8_t)change->kind;
    put_be64(encoded + KEY_AT, (uint64_t)change->key);
    put_be64(encoded + NUMBER_AT, (uint64_t)change->number);
    put_be32(encoded + SIZE_AT, change->size);
    char *end_of_name = stpcpy((char *)encoded + NAME_AT, name_of(change));
    if (change->size > 0)
        memcpy(end_of_name + 1, change->bytes, change->size);
}

static bool is_possible(const struct change *change)
{
    switch (change->kind) {
    case CHANGE_PUT_UNITS:
    case CHANGE_PUT_DESCRIPTION:
        return change->key >= 0 && change->number > 0;
    case CHANGE_REWRITE_EXTENT:
        return change->number >= 0 && change->number <= INT32_MAX;
    default:
        return change->kind >= CHANGE_SET_NUMBER && change->kind <= CHANGE_CUT_INDEX;
    }
}

size_t change_decode(struct change *change, const uint8_t *encoded, size_t size)
{
    const uint8_t *end_of_name =
        size > NAME_AT ? memchr(encoded + NAME_AT, 0, size - NAME_AT) : NULL;
    if (!end_of_name)
        return 0;
    *change = (struct change){.kind = (enum change_kind)encoded[0],
                              .name = (const char *)encoded + NAME_AT,
                              .key = (int64_t)get_be64(encoded + KEY_AT),
                              .number = (int64_t)get_be64(encoded + NUMBER_AT),
                              .bytes = end_of_name + 1,
                              .size = get_be32(encoded + SIZE_AT)};
    size_t before_bytes = (size_t)(end_of_name + 1 - encoded);
    return change->size <= size - before_bytes && is_possible(change) ? before_bytes + change->size
                                                                      : 0;
}
