/* READ and VERIFY, and reading ahead. */
#include "emulator/drives/tape/state.h"

#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define AHEAD_BYTES ((size_t)4 * MIB)
/* A command that waits for the drive's thread waits no longer than this takes. */
#define STEP_BYTES ((size_t)256 * KIB)
#define STEP_ITEMS 256U

enum { SUPPRESS_LENGTH_ERROR = 0x02, COMPARE_BYTES = 0x02 };

bool tape_parse_transfer(struct scsi_task *task, struct tape_transfer *transfer)
{
    const struct tape_drive *drive = scsi_drive(task);
    uint32_t length = get_be24(task->cdb + 2), block_size = drive->settings.block_size;
    if (!(task->cdb[1] & TAPE_FIXED)) {
        *transfer = (struct tape_transfer){.count = length > 0, .size = length, .unit = length};
        return true;
    }
    *transfer = (struct tape_transfer){true, length, block_size, 1};
    if (block_size == 0)
        return scsi_fail_cdb_field(task, 1);
    bool moves_data = task->cdb[0] != SCSI_VERIFY_6 || task->cdb[1] & COMPARE_BYTES;
    return !moves_data || (uint64_t)length * block_size <= SCSI_MAX_TRANSFER ||
           scsi_fail_cdb_field(task, 2);
}

/* On failure `after` tells how far the tape has moved, or is zeroed if even that is unknown. */
static bool read_item(struct tape_drive *drive, uint32_t lid, struct tape_item *item,
                      struct error *error)
{
    struct da2_object next;
    *item = (struct tape_item){.count = 1};
    if (!da2_look(drive->tape, drive->partition, lid, &item->object, &item->after, error))
        return false;
    if (item->object.type == DA2_EOD)
        return true;
    if (item->object.type == DA2_DATA) {
        item->data = malloc(item->object.length);
        if (!item->data)
            return FAIL(error, OUT_OF_MEMORY);
    }
    bool is_read =
        da2_read(drive->tape, drive->partition, lid, item->data, &item->corrected_blocks, error);
    if (da2_look(drive->tape, drive->partition, lid + 1, &next, &item->after, error) && is_read)
        return true;
    free(item->data);
    item->data = NULL;
    return false;
}

int tape_read_ahead(struct tape_drive *drive)
{
    struct tape_level level = tape_buffer_level(&drive->buffer);
    for (size_t items = 0, bytes = 0; items < STEP_ITEMS && bytes < STEP_BYTES; items++) {
        if (!drive->reads_ahead || level.bytes >= AHEAD_BYTES || level.items == TAPE_BUFFER_ITEMS)
            return SCSI_IDLE;
        /* A fault is left for the READ that comes to it, if one does. */
        struct tape_item item;
        struct error error;
        drive->reads_ahead =
            read_item(drive, drive->ahead_lid, &item, &error) && item.object.type != DA2_EOD;
        if (drive->reads_ahead) {
            drive->ahead_lid++;
            bytes += item.object.length;
            level = tape_buffer_push(&drive->buffer, &item);
        }
    }
    return 0;
}

bool tape_read_is_instant(const struct scsi_task *task)
{
    struct tape_drive *drive = scsi_drive(task);
    size_t count = task->cdb[1] & TAPE_FIXED ? get_be24(task->cdb + 2) : 1;
    return drive->motion == TAPE_READING && tape_buffer_starts_with_data(&drive->buffer, count);
}

static bool is_low(struct tape_level level)
{
    return level.bytes < AHEAD_BYTES / 2 && level.items < TAPE_BUFFER_ITEMS / 2;
}

/* Moves over the next object. */
static bool take_item(struct scsi_task *task, struct tape_item *item)
{
    struct tape_drive *drive = scsi_drive(task);
    bool is_read = true;
    if (tape_buffer_pop(&drive->buffer, item)) {
        struct tape_level level = tape_buffer_level(&drive->buffer);
        if (is_low(level) &&
            !is_low((struct tape_level){level.items + 1, level.bytes + item->object.length}))
            scsi_wake(drive->base.lu);
    } else {
        struct error error;
        is_read = read_item(drive, drive->at.lid, item, &error);
        if (!is_read) {
            item->after = item->after.pid ? item->after : drive->at;
            drive->base.read.uncorrected++;
            tape_alert(drive, ALERT_READ_FAILURE, &error);
            scsi_explain(task, "%s", error.text);
        }
        drive->reads_ahead = true;
        drive->ahead_lid = item->after.lid;
    }
    drive->at = item->after;
    drive->base.read.bytes += is_read ? item->object.length : 0;
    tape_count_recoveries(drive, false, item->corrected_blocks);
    return is_read;
}

/* The next data block. Anything else ends the command, with `residue` not read. */
static bool take_block(struct scsi_task *task, struct tape_item *item, int64_t residue)
{
    struct tape_drive *drive = scsi_drive(task);
    do {
        if (!take_item(task, item)) {
            scsi_fail_with_info(task, SENSE_UNRECOVERED_READ_ERROR, residue);
            return false;
        }
    } while (item->object.type == DA2_SET_MARK && !drive->settings.reports_set_marks);

    /* Linux tests ILI before FILEMARK, so a mark must leave ILI clear. */
    enum da2_block_type type = item->object.type;
    if (type == DA2_EOD)
        tape_fail_at_end_of_data(task, residue);
    else if (type != DA2_DATA)
        scsi_fail_with_info(
            task, type == DA2_SET_MARK ? SENSE_SETMARK_DETECTED : SENSE_FILEMARK_DETECTED, residue);
    return type == DA2_DATA;
}

/* Does what READ or VERIFY does with one block, or with the part of it that was asked for. */
typedef bool use_function(struct scsi_task *task, const struct tape_transfer *transfer,
                          uint32_t index, struct tape_item *item);

static bool deliver(struct scsi_task *task, const struct tape_transfer *transfer, uint32_t index,
                    struct tape_item *item)
{
    size_t size = MIN(item->object.length, transfer->size);
    if (transfer->count == 1) {
        task->data_in = item->data;
        item->data = NULL;
    } else {
        memcpy(task->data_in + (size_t)index * size, item->data, size);
    }
    task->data_in_size += size;
    return true;
}

static bool compare(struct scsi_task *task, const struct tape_transfer *transfer, uint32_t index,
                    struct tape_item *item)
{
    return memcmp(task->data_out + (size_t)index * transfer->size, item->data,
                  MIN(item->object.length, transfer->size)) == 0 ||
           scsi_fail_with_info(task, SENSE_MISCOMPARE,
                               (int64_t)(transfer->count - index) * transfer->unit);
}

/* SILI hides only a short block: Linux would hand a cut one to the program as if it were whole. */
static bool hides_length(const struct scsi_task *task, int64_t difference)
{
    return task->cdb[0] == SCSI_READ_6 && task->cdb[1] & SUPPRESS_LENGTH_ERROR && difference > 0;
}

static void pass_blocks(struct scsi_task *task, const struct tape_transfer *transfer,
                        use_function *use)
{
    struct tape_drive *drive = scsi_drive(task);
    if (drive->motion != TAPE_READING) {
        if (!tape_stop(task))
            return;
        drive->motion = TAPE_READING;
    }
    uint64_t corrected_before = drive->base.read.corrected;
    for (uint32_t index = 0; index < transfer->count && task->status == SCSI_GOOD; index++) {
        int64_t residue = (int64_t)(transfer->count - index) * transfer->unit;
        struct tape_item item;
        if (!take_block(task, &item, residue))
            return;
        int64_t difference = (int64_t)transfer->size - item.object.length;
        if (difference != 0 && transfer->is_fixed)
            scsi_fail_with_info(task, SENSE_INCORRECT_LENGTH, residue);
        else if ((!use || use(task, transfer, index, &item)) && difference != 0 &&
                 !hides_length(task, difference))
            scsi_fail_with_info(task, SENSE_INCORRECT_LENGTH, difference);
        free(item.data);
    }
    uint32_t corrected = (uint32_t)(drive->base.read.corrected - corrected_before);
    if (corrected > 0)
        scsi_explain(task, "%u physical blocks were corrected", corrected);
    if (corrected > 0 && drive->settings.reports_recovery && task->status == SCSI_GOOD)
        scsi_fail_with_info(task, SENSE_RECOVERED_WITH_CORRECTION, 0);
}

void tape_read(struct scsi_task *task)
{
    struct tape_transfer transfer;
    if (task->cdb[1] & TAPE_FIXED && task->cdb[1] & SUPPRESS_LENGTH_ERROR) {
        scsi_fail_cdb_field(task, 1);
        return;
    }
    if (!tape_parse_transfer(task, &transfer) || transfer.count == 0)
        return;
    if (transfer.count > 1) {
        task->data_in = malloc((size_t)transfer.count * transfer.size);
        if (!task->data_in) {
            scsi_fail_without_memory(task);
            return;
        }
    }
    pass_blocks(task, &transfer, deliver);
}

void tape_verify(struct scsi_task *task)
{
    struct tape_transfer transfer;
    bool compares = task->cdb[1] & COMPARE_BYTES;
    if (tape_parse_transfer(task, &transfer) && transfer.count > 0 &&
        (!compares || scsi_expect_data(task, (size_t)transfer.count * transfer.size)))
        pass_blocks(task, &transfer, compares ? compare : NULL);
}
