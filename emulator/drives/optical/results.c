/* Between SCSI and the disc: ranges of blocks one way, sense the other. */
#include "emulator/drives/optical/state.h"

#include "base/bytes.h"

#include <sys/param.h>

bool optical_check_range(struct scsi_task *task, uint64_t block, uint64_t count)
{
    const struct optical_drive *drive = scsi_drive(task);
    uint32_t blocks = disc_blocks(drive->disc);
    if (blocks == 0)
        return scsi_fail(task, disc_trouble(drive->disc) ? SENSE_FORMAT_CORRUPTED
                                                         : drive->behaviour->when_uninitialized);
    if (block < blocks && count <= blocks - block)
        return true;
    return scsi_fail_with_info(task, SENSE_BLOCK_OUT_OF_RANGE,
                               (int64_t)MIN(MAX(block, blocks), INT64_MAX));
}

bool optical_parse_range(struct scsi_task *task, struct block_range *range)
{
    const uint8_t *cdb = task->cdb;
    size_t size = scsi_cdb_size(cdb[0]);
    uint64_t block = size == 16 ? get_be64(cdb + 2) : get_be32(cdb + 2);
    uint32_t count = size == 16   ? get_be32(cdb + 10)
                     : size == 12 ? get_be32(cdb + 6)
                                  : get_be16(cdb + 7);
    if (size == 6) {
        block = get_be24(cdb + 1) & 0x1FFFFF;
        count = cdb[4] != 0 || cdb[0] == SCSI_SEEK_6 ? cdb[4] : 256;
    }
    *range = (struct block_range){(uint32_t)block, count};
    if (!optical_check_range(task, block, count))
        return false;
    ((struct optical_drive *)scsi_drive(task))->last_block = range->block + MAX(count, 1) - 1;
    return true;
}

bool optical_check_result(struct scsi_task *task, enum disc_result result, uint32_t block,
                          bool is_writing, const struct error *error)
{
    static const enum scsi_sense senses[] = {
        [DISC_BLANK] = SENSE_BLANK_SECTOR,
        [DISC_WRITTEN] = SENSE_OVERWRITE_ATTEMPTED,
        [DISC_UNREADABLE] = SENSE_UNRECOVERED_READ_ERROR,
        [DISC_BAD_WRITE] = SENSE_WRITE_ERROR,
        [DISC_NO_SPARE] = SENSE_NO_SPARE,
    };
    struct optical_drive *drive = scsi_drive(task);
    if (result == DISC_DONE)
        return true;
    /* As on HP's drives, what a write-once disc does not allow is not a command at all. */
    if (result == DISC_REFUSED)
        return scsi_fail(task, SENSE_INVALID_OPCODE);
    if (result != DISC_BLANK && result != DISC_WRITTEN)
        (is_writing ? &drive->written : &drive->read)->uncorrected++;
    if (result != DISC_FAILED)
        return scsi_fail_with_info(task, senses[result], block);

    /* It names no block: Linux would take those before it to be safely written. */
    optical_roll_back(drive, error);
    return scsi_fail(task, is_writing ? SENSE_WRITE_ERROR : SENSE_UNRECOVERED_READ_ERROR);
}
