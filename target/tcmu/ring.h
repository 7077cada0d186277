/* The one thing that the handler does to the kernel's command ring itself. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

bool ring_has_read_length(const void *ring);
/* Without a read length the kernel drops the data of a CHECK CONDITION, and st would take a short
 * block for read. The runner knows of none, but will answer in the first command entry from the
 * tail, and leaves that field alone. */
void ring_set_read_length(void *ring, uint32_t length);
