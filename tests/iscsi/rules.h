/* What the tests of fault rules share. */
#pragma once

#include "iscsi/operator.h"
#include "iscsi/tape.h"

enum { WRITE_ERROR = 0x030C00, READ_ERROR = 0x031100, POWER_ON = 0x062900 };
#define FAIL_IT "'sense': 'write error'"

/* Writes so many tape blocks, and gives an x for each that fails. */
const char *outcomes(size_t count);
