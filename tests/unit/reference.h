/* The codes written the slow, plain way, from the standards. Shares nothing with media/. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

uint16_t reference_crc(const uint8_t *bytes, size_t size);

/* Four check bytes, by long division. */
void reference_checks(const uint8_t *data, size_t size, uint8_t checks[4]);

/* 11.2.1, from the 24 header bytes and the 1,014 of the data area, and back. */
void reference_encode(const uint8_t block[1038], uint8_t matrix[24][60]);
void reference_unload(const uint8_t *matrix, uint8_t block[1038]);

/* An MO data field for 1,024 or 512 user bytes, and a WORM sector's 1,104 bytes. */
void reference_mo_sector(const uint8_t *data, size_t size, uint8_t *unit);
void reference_worm_sector(const uint8_t *data, uint8_t *unit);

/* ISO/IEC 16969, 13.1 to 13.4. `id` is the whole ID of the first sector. */
uint32_t reference_edc(const uint8_t *bytes, size_t size);
void reference_ecc_block(uint32_t id, const uint8_t data[32768], bool is_reference_code,
                         uint8_t unit[37856]);
void reference_main_data(const uint8_t unit[37856], uint8_t data[32768]);
