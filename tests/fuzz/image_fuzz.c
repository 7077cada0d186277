/* The input as an image for a tape and for a UMD. What is imported must load. */
#include "fuzz/fuzz.h"

static void import(const char *type, uint64_t capacity)
{
    struct error error;
    struct medium medium;
    struct medium_options options = {.seed = 1,
                                     .capacity = capacity,
                                     .grouping = MEDIUM_DEFAULT_GROUPING,
                                     .image = "image",
                                     .may_replace = true};
    if (!medium_create("d.cart", medium_type_named(type, &error), &options, &error))
        return;
    fuzz_require(medium_open(&medium, "d.cart", CARTRIDGE_READ, &error) &&
                     medium.type->format->probe(&medium, &error),
                 &error);
    medium_close(&medium);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    write_file("image", data, size);
    if (size >= 4 && memcmp(data + 1, "ISO", 3) == 0)
        import("umd-sl", 0);
    else
        import("da2-22m", 8 * MIB);
    return 0;
}
