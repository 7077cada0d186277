/* A library for the tests: the changer r is LUN 0, and its drives follow. */
#pragma once

#include "iscsi/operator.h"

enum { MAIL = 0x10, DRIVE_0 = 0x100, SLOT = 0x400 };

#define LIBRARY(keys, drives)                                                                      \
    "{'listen': '127.0.0.1:0', 'control': 'control', 'seed': 1, 'targets': [{'name': '" TARGET     \
    "', 'drives': ["                                                                               \
    "{'name': 'r', 'drive': 'changer', " keys "}, " drives "]}]}"
#define TAPE_DRIVES "{'name': 'd', 'drive': 'da2'}, {'name': 'e', 'drive': 'da2'}"
#define TAPES(slots) LIBRARY("'serves': ['d', 'e'], 'mail_slots': 1, 'slots': " slots, TAPE_DRIVES)
#define THREE_TAPES TAPES("[{'count': 3, 'type': 'da2-22m', 'label': 'A08'}, null]")

/* It leaves the answer to be checked, and the LUN at 0. */
void move_medium(uint16_t from, uint16_t to, bool inverts);
/* The barcode in each element but the robot, by rising address, with a '-' for an empty one. */
const char *inventory(void);
