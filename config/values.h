/* Values that are written the same way in a config and on the command line. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

#define CONFIG_SIZE_EXAMPLES "1048576, \"64MiB\" or \"2.5GB\""
#define CONFIG_DEFECT_EXAMPLES "4611, \"0x1203\" or \"B:0x1203\""
#define CONFIG_ADDRESS_EXAMPLES "\"127.0.0.1:3260\" or \"[::1]:3260\""

/* Whether it has only letters, digits and the given punctuation, and is not too long. */
bool config_is_name(const char *text, const char *punctuation, size_t longest);

/* Decimal, or hexadecimal after 0x. */
bool config_parse_number(const char *text, uint64_t *number);

/* kB, MB, GB and TB count in thousands; KiB to TiB, and a bare K, M, G or T, in 1024s. */
bool config_parse_size(const char *text, uint64_t *bytes);

/* A physical address, after "B:" if it is on side B, which adds 2^32. */
bool config_parse_defect(const char *text, uint64_t *defect);

/* "A", "B" or "both", as 1, 2 or 3. */
bool config_parse_sides(const char *text, unsigned *sides);

/* An IP address or "localhost", and a port, which is 3260 if left out. */
bool config_parse_address(const char *text, struct sockaddr_storage *address);

/* The same for the status page, which has another port. "true" is loopback. */
bool config_parse_http_address(const char *text, struct sockaddr_storage *address);
bool config_is_loopback(const struct sockaddr_storage *address);

/* "opposite" or "parallel", or OTP or PTP. */
bool config_parse_track_path(const char *text, bool *is_parallel);

bool config_parse_flag(const char *text, bool *flag);

/* From 0 to 10^12. */
bool config_parse_real(const char *text, double *real);

/* Seconds, or a number with us, ms, s, min, h or d. */
bool config_parse_duration(const char *text, double *seconds);

/* Whether they have the same letters and digits, in any case and with anything between. */
bool config_words_match(const char *a, const char *b);

size_t config_edit_distance(const char *typed, const char *word);
/* Whichever word is more like what was typed; the first if neither is. */
const char *config_nearer(const char *typed, const char *first, const char *second);
