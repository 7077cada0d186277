/* The drive's log pages. Counters start again with each load. */
#include "emulator/drives/tape/state.h"

#include "base/bytes.h"

#define ALERT_FLAGS 64

/* Reading a flag clears it, but asking only for the page's length does not. */
static void fill_alerts(void *context, struct scsi_log_reply *reply)
{
    struct tape_drive *drive = context;
    for (uint16_t flag = 1; flag <= ALERT_FLAGS; flag++) {
        uint64_t bit = 1ULL << (flag - 1);
        if (scsi_log_put(reply, flag, 1, (drive->alerts & bit) != 0))
            drive->alerts &= ~bit;
    }
}

static void clear_alerts(void *drive)
{
    ((struct tape_drive *)drive)->alerts = 0;
}

/* From the head if it is writing there, and otherwise from EOD. */
static uint64_t free_bytes(struct tape_drive *drive, unsigned partition)
{
    if (drive->motion == TAPE_WRITING && partition == drive->partition)
        return tape_bytes_left(drive);
    return da2_free_bytes(drive->tape, partition);
}

/* What is left of partitions 0 and 1, then their sizes. tapeinfo prints them as kilobytes. */
static void fill_capacity(void *context, struct scsi_log_reply *reply)
{
    struct tape_drive *drive = context;
    for (uint16_t code = 1; code <= 4; code++) {
        unsigned partition = (code - 1U) % 2;
        uint64_t bytes = 0;
        if (drive->tape && partition < da2_layout(drive->tape)->count)
            bytes = code <= 2
                        ? free_bytes(drive, partition)
                        : da2_partition_capacity(&da2_layout(drive->tape)->partitions[partition]);
        scsi_log_put(reply, code, 4, bytes / KIB);
    }
}

static const struct scsi_log_page pages[] = {
    SCSI_ERROR_COUNTER_PAGE(LOG_WRITE_ERRORS, struct tape_drive, base.written),
    SCSI_ERROR_COUNTER_PAGE(LOG_READ_ERRORS, struct tape_drive, base.read),
    {LOG_TAPE_ALERT, fill_alerts, clear_alerts, 0},
    {LOG_TAPE_CAPACITY, fill_capacity, NULL, 0},
};

const struct scsi_log tape_log = {pages, COUNT_OF(pages)};
