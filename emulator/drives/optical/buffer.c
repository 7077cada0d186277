/* Reading ahead and writing behind for the disc drives. buffer.h says which thread does what. */
#include "emulator/drives/optical/state.h"

#include "base/bytes.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/param.h>

#define BUFFER_BYTES (8 * MIB)
/* How far ahead end_of_blanks looks. */
#define BLANK_SEARCH_BYTES (32 * MIB)

static unsigned transfers_held(const struct optical_buffer *buffer)
{
    unsigned taken = buffer->taken;
    return buffer->added - taken;
}

static void add(struct optical_buffer *buffer, struct buffered_transfer transfer)
{
    assert(transfers_held(buffer) < OPTICAL_BUFFER_TRANSFERS);
    buffer->transfers[buffer->added % OPTICAL_BUFFER_TRANSFERS] = transfer;
    buffer->added++;
}

static struct buffered_transfer take(struct optical_buffer *buffer)
{
    assert(transfers_held(buffer) > 0);
    struct buffered_transfer transfer = buffer->transfers[buffer->taken % OPTICAL_BUFFER_TRANSFERS];
    buffer->taken++;
    return transfer;
}

/* Empties the buffer, and sets it up to go on after this transfer. Returns whether buffering is
 * worthwhile: the transfer has the size of the previous one, follows that one if it
 * `must_be_sequential`, and fits into the buffer at least twice. */
static bool restart_after(struct optical_drive *drive, uint32_t block, uint32_t count,
                          unsigned options, bool must_be_sequential)
{
    struct optical_buffer *buffer = &drive->buffer;
    size_t size = (size_t)count * disc_block_size(drive->disc);
    optical_empty_buffer(drive);
    bool is_alike = count == buffer->count && (block == buffer->host_block || !must_be_sequential);
    buffer->host_block = buffer->disc_block = block + count;
    buffer->end = disc_blocks(drive->disc);
    buffer->count = count;
    buffer->options = options;
    buffer->capacity = (uint32_t)MIN(OPTICAL_BUFFER_TRANSFERS, BUFFER_BYTES / MAX(size, 1));
    return is_alike && buffer->capacity >= 2;
}

/* Don't read ahead while writes are uncommitted: a rollback would leave stale blocks
 * in the buffer. */
void optical_note_read(struct optical_drive *drive, uint32_t block, uint32_t count,
                       unsigned options)
{
    if (!restart_after(drive, block, count, options & DISC_BLANK_AS_ZEROS, true) ||
        disc_has_uncommitted(drive->disc))
        return;
    drive->buffer.use = BUFFER_READS;
    drive->buffer.is_open = true;
}

/* Returns the end of the run of blank blocks from `block`, or `block` itself if none is known. */
static uint32_t end_of_blanks(struct disc *disc, uint32_t block)
{
    struct error error;
    bool is_written;
    uint32_t count,
        limit = MIN(BLANK_SEARCH_BYTES / disc_block_size(disc), disc_blocks(disc) - block);
    return disc_block_status(disc, block, limit, &is_written, &count, &error) && !is_written
               ? block + count
               : block;
}

/* Buffered writes may go anywhere on the disc, unless their blocks must be blank. Then they must be
 * sequential, because only the blocks straight ahead are known to be blank. */
void optical_note_write(struct optical_drive *drive, uint32_t block, uint32_t count,
                        unsigned options)
{
    struct optical_buffer *buffer = &drive->buffer;
    bool needs_blanks = disc_checks_blank(drive->disc, options);
    if (!restart_after(drive, block, count, options, needs_blanks) || !drive->has_unsaved_writes ||
        drive->base.may_lose_power)
        return;
    if (needs_blanks)
        buffer->end = end_of_blanks(drive->disc, buffer->host_block);
    buffer->use = BUFFER_WRITES;
    buffer->is_open = true;
}

bool optical_read_is_instant(const struct scsi_task *task)
{
    const struct optical_buffer *buffer = &((const struct optical_drive *)scsi_drive(task))->buffer;
    struct request request;
    optical_decode_range(task->cdb, &request);
    return buffer->is_open && buffer->use == BUFFER_READS && transfers_held(buffer) > 0 &&
           request.block == buffer->host_block && request.count == buffer->count &&
           !optical_forces_unit_access(task);
}

bool optical_write_is_instant(const struct scsi_task *task)
{
    const struct optical_drive *drive = scsi_drive(task);
    const struct optical_buffer *buffer = &drive->buffer;
    struct request request;
    optical_decode_range(task->cdb, &request);
    return buffer->is_open && buffer->use == BUFFER_WRITES &&
           transfers_held(buffer) < buffer->capacity && !optical_forces_unit_access(task) &&
           request.count <= buffer->count && request.block < buffer->end &&
           request.count <= buffer->end - request.block &&
           (request.block == buffer->host_block ||
            !disc_checks_blank(drive->disc, buffer->options)) &&
           task->data_out_size == (size_t)request.count * disc_block_size(drive->disc) &&
           disc_can_write_in_place(drive->disc, (uint32_t)request.block, (uint32_t)request.count);
}

uint8_t *optical_take_read(struct optical_drive *drive, uint32_t block, uint32_t count)
{
    struct optical_buffer *buffer = &drive->buffer;
    if (buffer->use != BUFFER_READS || block != buffer->host_block || count != buffer->count ||
        transfers_held(buffer) == 0) {
        optical_empty_buffer(drive);
        return NULL;
    }
    uint8_t *data = take(buffer).data;
    buffer->host_block += count;
    buffer->is_open = true;
    if (transfers_held(buffer) == buffer->capacity / 2)
        scsi_wake(drive->base.lu);
    return data;
}

/* The first write wakes the drive's thread. Once that thread has caught up, it is woken only when
 * the buffer is a quarter full. The last few writes wait for the next command or the commit. */
void optical_put_write(struct optical_drive *drive, struct buffered_transfer transfer)
{
    struct optical_buffer *buffer = &drive->buffer;
    /* A commit closes the buffer first. The buffer was open, so a commit is still to come that will
     * include this write. */
    assert(buffer->use == BUFFER_WRITES && drive->has_unsaved_writes);
    add(buffer, transfer);
    buffer->host_block = transfer.block + transfer.count;
    if (buffer->added == 1 || transfers_held(buffer) == howmany(buffer->capacity, 4))
        scsi_wake(drive->base.lu);
}

static bool write_next(struct optical_drive *drive)
{
    struct optical_buffer *buffer = &drive->buffer;
    if (buffer->has_failed || transfers_held(buffer) == 0)
        return false;
    struct buffered_transfer transfer = take(buffer);
    struct disc_outcome outcome = {0};
    buffer->has_failed = disc_write(drive->disc, transfer.block, transfer.count, transfer.data,
                                    buffer->options, &outcome) != DISC_DONE;
    if (buffer->has_failed)
        buffer->error = outcome.error;
    free(transfer.data);
    return true;
}

/* Reading ahead stops before any error or correction, so that the host's own READ meets it
 * and reports it. */
static bool read_next(struct optical_drive *drive)
{
    struct optical_buffer *buffer = &drive->buffer;
    if (transfers_held(buffer) >= buffer->capacity ||
        buffer->count > buffer->end - buffer->disc_block)
        return false;
    uint8_t *data = malloc((size_t)buffer->count * disc_block_size(drive->disc));
    struct disc_outcome outcome = {0};
    if (!data ||
        disc_read(drive->disc, buffer->disc_block, buffer->count, data, buffer->options,
                  &outcome) != DISC_DONE ||
        outcome.corrected > 0) {
        free(data);
        buffer->end = buffer->disc_block;
        return false;
    }
    add(buffer, (struct buffered_transfer){buffer->disc_block, buffer->count, data});
    buffer->disc_block += buffer->count;
    return true;
}

bool optical_empty_buffer(struct optical_drive *drive)
{
    struct optical_buffer *buffer = &drive->buffer;
    buffer->is_open = false;
    while (buffer->use == BUFFER_WRITES && write_next(drive))
        continue;
    while (transfers_held(buffer) > 0)
        free(take(buffer).data);
    buffer->added = buffer->taken = 0;
    buffer->use = BUFFER_UNUSED;
    if (!buffer->has_failed)
        return true;
    buffer->has_failed = false;
    drive->base.written.uncorrected++;
    optical_report_lost_writes(drive, &buffer->error);
    optical_recover_disc(drive);
    return false;
}

/* While a rule may cut the power, changes are not committed by the clock. They could then hold up
 * the redo log's checkpoint, and with it all snapshots, for ever. */
static void avoid_log_under_power_cuts(struct drive *drive)
{
    bool may_lose_power = drive->may_lose_power;
    cartridge_allow_redo_log(drive->medium.cartridge, !may_lose_power);
    if (may_lose_power)
        drive_checkpoint(drive);
}

void optical_prepare(void *context)
{
    struct optical_drive *drive = context;
    struct optical_buffer *buffer = &drive->buffer;
    if (drive->disc)
        avoid_log_under_power_cuts(&drive->base);
    if (buffer->use == BUFFER_READS && buffer->is_open)
        buffer->is_open = false;
    else
        optical_empty_buffer(drive);
}

void optical_stop_buffer(struct optical_drive *drive)
{
    drive->buffer.is_open = false;
    scsi_await_instant_command(drive->base.lu);
    optical_empty_buffer(drive);
}

bool optical_work_buffer(struct optical_drive *drive)
{
    struct optical_buffer *buffer = &drive->buffer;
    if (buffer->use == BUFFER_UNUSED)
        return false;
    if (buffer->is_open && !buffer->has_failed)
        return buffer->use == BUFFER_READS ? read_next(drive) : write_next(drive);
    optical_stop_buffer(drive);
    return false;
}
