/* Modulation codes. A channel bit is the character '0' or '1', and data goes high bit first. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* RLL (2,7), 16 bits a byte (ISO/IEC 11560 17.3). Three pad bits close it, and their six channel
 * bits start the next field. */
#define RLL27_OVERHANG 6U
enum rll27_pad { RLL27_BEFORE_VFO = 2, RLL27_BEFORE_RESYNC = 3 };
void rll27_encode(const uint8_t *bytes, size_t size, enum rll27_pad pad, char *bits);
bool rll27_decode(const char *bits, size_t size, uint8_t *bytes);

/* DM-M, 16 bits a byte (ISO/IEC 15898 22.1), as if after a ONE. */
void dmm_encode(const uint8_t *bytes, size_t size, char *bits);
bool dmm_decode(const char *bits, size_t size, uint8_t *bytes);

/* RLL (1,7), 12 bits a byte (ISO/IEC 15898 22.2), from state 0. A word shows only in the two after
 * it, so the last byte is a guard, and does not come back. */
void rll17_encode(const uint8_t *bytes, size_t size, char *bits);
bool rll17_decode(const char *bits, size_t size, uint8_t *bytes);
