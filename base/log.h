#pragma once

#include <stdbool.h>

/* Writes one line to standard error, from any thread. Control characters become '?', since
 * names in a line may come from the network. */
void log_line(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Replaces control characters, and whatever is not UTF-8, in place. */
void make_printable(char *text);

/* Whether standard error is systemd's journal, which names the program itself. */
bool log_is_journal(void);
