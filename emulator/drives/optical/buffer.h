/*
 * A disc drive's read-ahead and write-behind buffer, which lets the drive's work overlap the host's
 * transfers. The drive's thread moves blocks between the buffer and the disc in the background.
 * Meanwhile the network thread answers READ and WRITE from the buffer, as instant commands.
 *
 * A transfer goes through the buffer only if it meets no error, correction or flaw, so the buffer
 * never changes a command's answer.
 *
 * The buffer is part of its drive, and owns the data of the transfers that it holds. Functions are
 * for the drive's thread, unless their comments say otherwise.
 */
#pragma once

#include "target/task.h"

#include "base/error.h"

#define OPTICAL_BUFFER_TRANSFERS 256U

struct optical_drive;

/* The blocks of one READ or WRITE. */
struct buffered_transfer {
    uint32_t block, count;
    uint8_t *data; /* From malloc. */
};

struct optical_buffer {
    /* Instant commands may use the buffer. While this is set, neither `use` nor the disc's
     * defect lists change. */
    atomic_bool is_open;
    enum { BUFFER_UNUSED, BUFFER_READS, BUFFER_WRITES } use;
    uint32_t count;      /* The blocks in each read, or the most blocks in a write. */
    uint32_t capacity;   /* How many transfers the buffer may hold. */
    uint32_t host_block; /* The block after the host's last transfer. */
    uint32_t disc_block; /* The next block to read ahead. */
    uint32_t end;        /* No block from this one on goes through the buffer. */
    unsigned options;    /* The disc_options for disc_read or disc_write. */
    bool has_failed;     /* A buffered write has failed, and `error` says why. */
    struct error error;
    /* A ring with no lock: one thread adds transfers, and the other takes them. */
    atomic_uint added, taken;
    struct buffered_transfer transfers[OPTICAL_BUFFER_TRANSFERS];
};

/* Call these after a read or a write that has succeeded without the buffer. They start the buffer
 * if the transfer is like the one before, since more such are then likely. */
void optical_note_read(struct optical_drive *drive, uint32_t block, uint32_t count,
                       unsigned options);
void optical_note_write(struct optical_drive *drive, uint32_t block, uint32_t count,
                        unsigned options);

/* The command tables' `is_instant` tests, for the network thread: whether the buffer alone can
 * serve this READ or WRITE. */
bool optical_read_is_instant(const struct scsi_task *task);
bool optical_write_is_instant(const struct scsi_task *task);
/* Returns blocks that have been read ahead, which the caller must free. If the buffer does not have
 * them next, empties the buffer and returns null. For the thread that runs the READ. */
uint8_t *optical_take_read(struct optical_drive *drive, uint32_t block, uint32_t count);
/* Adds a write that has passed optical_write_is_instant, and takes over its data. For
 * the network thread. */
void optical_put_write(struct optical_drive *drive, struct buffered_transfer transfer);

/* A scsi_device's `prepare`, which precedes each job and each command that is not instant. It
 * empties the buffer, except that blocks which were read ahead are kept for that one command, in
 * case it is the next READ. */
void optical_prepare(void *context);
/* Writes the buffered writes to the disc, and drops what was read ahead. If a write fails, rolls
 * the disc back to its last commit and returns false. No instant command may be running. */
bool optical_empty_buffer(struct optical_drive *drive);
/* Waits for any instant command to end, and then empties the buffer. This is for background work,
 * beside which an instant command may be running. */
void optical_stop_buffer(struct optical_drive *drive);
/* Background work: moves one transfer from or to the disc. False if there is no more to do. */
bool optical_work_buffer(struct optical_drive *drive);
