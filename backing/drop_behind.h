/*
 * Private to backing/: keeps a long stream out of the system's page cache, by giving up its pages
 * once they are synced or read. That spares other programs' files. It also lets the system use the
 * same memory again, which in a virtual machine can be five times as fast as using new memory.
 *
 * The cartridge owns the struct, which starts zeroed and so switched off.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct drop_behind {
    bool is_on;
    int fd; /* The cartridge's file. Not owned. */
    size_t bytes_read;
};

/* Call this after a stream's pages have been synced. Any thread may. */
void drop_behind_written(const struct drop_behind *drop);
/* Call this after each read of the file, on the thread that has the cartridge's connection. */
void drop_behind_read(struct drop_behind *drop, int64_t offset, size_t size);
