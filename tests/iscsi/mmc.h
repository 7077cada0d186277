/* Multimedia commands for the tests. */
#pragma once

#include "iscsi/lab.h"

#define PLUSRW(keys, medium_keys) DISC("plusrw", "plusrw", keys, medium_keys)
#define UMD(keys, medium_keys) DISC("umd", "umd-dl", keys, medium_keys)

/* Sectors of 2,048 bytes. These leave the answer to be checked. */
void write_sectors(uint32_t block, uint32_t count, uint64_t seed);
void read_sectors(uint32_t block, uint32_t count);
void format_disc(uint8_t options, uint32_t blocks, uint8_t type, uint32_t parameter);
void read_structure(uint8_t code, uint8_t layer, uint32_t address);

void assert_sectors(uint32_t block, uint32_t count, uint64_t seed);
/* The code and the status of the next media event, as one number. */
unsigned media_event(void);
