/* The Universal Media Disc of ISO/IEC 25435. */
#pragma once

#include "media/medium.h"

/* The nominal geometry holds 442,561; this is with the tolerances of 11.9. */
#define UMD_MOST_LAYER_SECTORS 456000U

enum umd_variant { UMD_ONE_LAYER = 1, UMD_TWO_LAYERS = 2 };

extern const struct medium_format umd_format;
