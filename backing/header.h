/*
 * Private to backing/: the `user_version` in a cartridge's header. At rest it is just the format
 * version. While the cartridge has a redo log it also names the log's series, which makes earlier
 * releases refuse the file instead of missing its last commits.
 */
#pragma once

#include <stdint.h>

#define HEADER_USER_VERSION_AT 60
#define HEADER_HAS_SERIES 0x40000000U
#define HEADER_SERIES_SHIFT 8
#define HEADER_LAST_SERIES 0x3FFFFFU

/* The series is 0 if there is none. */
static inline uint32_t header_series(uint32_t user_version)
{
    return user_version / HEADER_HAS_SERIES == 1
               ? user_version >> HEADER_SERIES_SHIFT & HEADER_LAST_SERIES
               : 0;
}

static inline uint32_t header_format_version(uint32_t user_version)
{
    return header_series(user_version) ? user_version & UINT8_MAX : user_version;
}

static inline uint32_t header_user_version(uint32_t format_version, uint32_t series)
{
    return format_version | (series ? HEADER_HAS_SERIES | series << HEADER_SERIES_SHIFT : 0);
}
