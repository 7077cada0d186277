/*
 * The ECC block of UMD (ISO/IEC 25435, 18 to 21) and +RW (ISO/IEC 16969, 13.1 to 13.4): sixteen
 * sectors in a product code, as sixteen recording frames.
 *
 * A sector number here is the low 25 bits of its ID: the layer, then the PSN. A block's address is
 * its first sector's number over 16.
 */
#pragma once

#include "media/disc/code.h"

#define ECC_SECTOR_SIZE 2048U
#define ECC_SECTORS 16U
#define ECC_DATA_SIZE 32768U
#define ECC_PSN_MASK 0xFFFFFFU
#define ECC_LAYER_1 0x1000000U

/* The top byte of an ID, but for the layer. */
enum sector_information {
    SECTOR_IN_GROOVE = 0x40,
    SECTOR_LOW_REFLECTIVITY = 0x20,
    SECTOR_IN_LEAD_IN = 0x04,
    SECTOR_IN_LEAD_OUT = 0x08,
    SECTOR_IN_MIDDLE_ZONE = 0x0C,
    SECTOR_REWRITABLE = 0x02,
};

/* A run of blocks is described by their sector information, their pattern, and then their main
 * data without the zeros at its end. */
#define ECC_DESCRIPTION_HEADER 2U
enum ecc_pattern { ECC_MAIN_DATA, ECC_REFERENCE_CODE };

/* `encode` gives blocks the Data Zone's information. Its grade of damage is the number of rows with
 * four bad bytes or more. */
struct unit_code *ecc_block_code(uint8_t data_zone_information);
