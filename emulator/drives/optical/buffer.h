/*
 * Transfers overlap the host's: the drive's thread reads ahead or writes behind, and the
 * network thread answers from here. Only uneventful transfers pass, so that no answer differs.
 */
#pragma once

#include "target/task.h"

#include "base/error.h"

#define OPTICAL_BUFFER_ITEMS 256U

struct optical_drive;

struct optical_item {
    uint32_t block, count;
    uint8_t *data;
};

struct optical_buffer {
    /* Lets instant commands in. While it is set, `use` and the disc's lists stay as they are. */
    atomic_bool is_open;
    enum { BUFFER_UNUSED, BUFFER_READS, BUFFER_WRITES } use;
    uint32_t count;      /* Blocks in each item, or the most for writes. */
    uint32_t room;       /* In items. */
    uint32_t host_block; /* Where the host will go on. */
    uint32_t disc_block; /* Where the drive's thread will read on. */
    uint32_t end;        /* From here on a transfer may be eventful. */
    unsigned options;
    bool has_failed;
    struct error error;
    /* One thread adds and the other takes. */
    atomic_uint added, taken;
    struct optical_item items[OPTICAL_BUFFER_ITEMS];
};

/* These follow a plain transfer that has succeeded, and start the buffer if more seem to come. */
void optical_note_read(struct optical_drive *drive, uint32_t block, uint32_t count,
                       unsigned options);
void optical_note_write(struct optical_drive *drive, uint32_t block, uint32_t count,
                        unsigned options);

bool optical_read_is_instant(const struct scsi_task *task);
bool optical_write_is_instant(const struct scsi_task *task);
/* The blocks, from malloc, or null if they have not been read ahead. */
uint8_t *optical_take_read(struct optical_drive *drive, uint32_t block, uint32_t count);
void optical_put_write(struct optical_drive *drive, struct optical_item item);

/* Precedes all other work. What was read ahead outlasts it only if that work is the next read. */
void optical_prepare(void *drive);
/* Hands the disc what is written, and drops what is read. False after a roll-back. */
bool optical_empty_buffer(struct optical_drive *drive);
/* Moves one item from or to the disc, in the background. False if there is no more to do. */
bool optical_work_buffer(struct optical_drive *drive);
/* For background work, which an instant command may be running beside. */
void optical_stop_buffer(struct optical_drive *drive);
