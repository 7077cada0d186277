#include "config/values.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define ISCSI_PORT 3260

bool config_is_name(const char *text, const char *punctuation, size_t longest)
{
    for (const char *at = text; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr(punctuation, *at))
            return false;
    return strlen(text) <= longest;
}

bool config_parse_number(const char *text, uint64_t *number)
{
    char *end;
    errno = 0;
    *number = strtoull(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);
    return isdigit((unsigned char)text[0]) && *end == '\0' && errno == 0;
}

/* 0 if it is no unit. */
static uint64_t unit_size(const char *unit)
{
    static const char prefixes[] = "kmgt";
    if (unit[0] == '\0' || strcasecmp(unit, "B") == 0)
        return 1;
    const char *prefix = strchr(prefixes, tolower((unsigned char)unit[0]));
    bool is_decimal = strcasecmp(unit + 1, "B") == 0;
    if (!prefix || (!is_decimal && unit[1] != '\0' && strcasecmp(unit + 1, "iB") != 0))
        return 0;
    uint64_t size = 1;
    for (const char *step = prefixes; step <= prefix; step++)
        size *= is_decimal ? 1000 : 1024;
    return size;
}

bool config_parse_size(const char *text, uint64_t *bytes)
{
    uint64_t digits = 0, divisor = 1;
    bool in_fraction = false;
    const char *at = text;
    for (; isdigit((unsigned char)*at) || (*at == '.' && !in_fraction && at > text); at++) {
        if (*at == '.')
            in_fraction = true;
        else if (__builtin_mul_overflow(digits, 10, &digits) ||
                 __builtin_add_overflow(digits, *at - '0', &digits) ||
                 __builtin_mul_overflow(divisor, in_fraction ? 10 : 1, &divisor))
            return false;
    }
    uint64_t unit = unit_size(at + strspn(at, " "));
    if (at == text || unit == 0 || (unit == 1 && in_fraction) ||
        __builtin_mul_overflow(digits, unit, bytes))
        return false;
    *bytes /= divisor;
    return true;
}

bool config_parse_defect(const char *text, uint64_t *defect)
{
    bool is_on_b = strncasecmp(text, "B:", 2) == 0;
    if (!config_parse_number(text + (is_on_b || strncasecmp(text, "A:", 2) == 0 ? 2 : 0), defect) ||
        *defect > UINT32_MAX)
        return false;
    *defect |= (uint64_t)is_on_b << 32;
    return true;
}

bool config_parse_sides(const char *text, unsigned *sides)
{
    static const char *const names[] = {"A", "B", "both"};
    for (*sides = 1; *sides <= 3; ++*sides)
        if (strcasecmp(text, names[*sides - 1]) == 0)
            return true;
    return false;
}

bool config_parse_address(const char *text, struct sockaddr_storage *address)
{
    bool is_ipv6 = text[0] == '[';
    text += is_ipv6;
    size_t length = strcspn(text, is_ipv6 ? "]" : ":");
    char host[INET6_ADDRSTRLEN];
    if (length >= sizeof host || (is_ipv6 && text[length] != ']'))
        return false;
    snprintf(host, sizeof host, "%.*s", (int)length, text);
    const char *rest = text + length + is_ipv6;
    uint64_t port = ISCSI_PORT;
    if (rest[0] && (rest[0] != ':' || !config_parse_number(rest + 1, &port) || port > UINT16_MAX))
        return false;

    memset(address, 0, sizeof *address);
    if (is_ipv6) {
        struct sockaddr_in6 *ipv6 = (struct sockaddr_in6 *)address;
        ipv6->sin6_family = AF_INET6;
        ipv6->sin6_port = htons((uint16_t)port);
        return inet_pton(AF_INET6, host, &ipv6->sin6_addr) == 1;
    }
    struct sockaddr_in *ipv4 = (struct sockaddr_in *)address;
    ipv4->sin_family = AF_INET;
    ipv4->sin_port = htons((uint16_t)port);
    return inet_pton(AF_INET, strcasecmp(host, "localhost") == 0 ? "127.0.0.1" : host,
                     &ipv4->sin_addr) == 1;
}

bool config_is_loopback(const struct sockaddr_storage *address)
{
    if (address->ss_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

bool config_parse_track_path(const char *text, bool *is_parallel)
{
    *is_parallel = strcasecmp(text, "parallel") == 0 || strcasecmp(text, "ptp") == 0;
    return *is_parallel || strcasecmp(text, "opposite") == 0 || strcasecmp(text, "otp") == 0;
}
