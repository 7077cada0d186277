/* How a disc's data becomes recorded units, and back. One thread at a time may use a code. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define UNIT_MAX_SIZE 37856U
#define UNIT_MAX_DATA 32768U
#define UNIT_MAX_BATCH_SIZE 76800U

struct unit_code {
    size_t size, data_size;
    uint32_t blocks; /* Of the host's, in a unit. */
    uint32_t batch;  /* The most units in one call. */
    /* So many consecutive bad bytes are always corrected, and so many never. */
    uint32_t safe_burst, ruinous_burst;

    void (*encode)(struct unit_code *code, uint32_t address, const uint8_t *data, size_t count,
                   uint8_t *units);
    /* Returns a bit for each unit that is not clean, and whose data is therefore not to be used.
     * `data` may be null. */
    uint64_t (*decode)(struct unit_code *code, uint32_t address, const uint8_t *units, size_t count,
                       uint8_t *data);
    /* Makes the unit a codeword, which only `decode` can tell to be the right one. */
    bool (*correct)(const struct unit_code *code, uint8_t *unit);
    /* How near damage has brought a unit to being lost, on the code's own scale. */
    int (*grade)(const struct unit_code *code, const uint8_t *recorded, const uint8_t *right);
    /* One unit of a described run. Null if a description is just the unit. */
    bool (*expand)(struct unit_code *code, uint32_t address, const uint8_t *description,
                   size_t size, uint8_t *unit);
    void (*destroy)(struct unit_code *code);
};
