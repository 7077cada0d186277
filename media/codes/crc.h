/* A CRC of 16 or 32 bits, most significant bit first. Read-only after crc_init. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A narrower CRC is worked in the top of 32 bits. */
struct crc {
    unsigned unused_bits;
    uint32_t slices[8][256];
    uint64_t fold_by_16[2], fold_by_64[2];
    /* The best that the processor has. A test may lower it. */
    enum { CRC_TABLES, CRC_CARRYLESS, CRC_WIDE_CARRYLESS } method;
};

void crc_init(struct crc *crc, unsigned bits, uint32_t polynomial);

/* `value` is the preset, or the result for the bytes before these. */
uint32_t crc_update(const struct crc *crc, uint32_t value, const uint8_t *bytes, size_t size);

/* For a few bytes now and then, without the tables. */
uint16_t crc16_of(uint16_t polynomial, uint16_t preset, const uint8_t *bytes, size_t size);
