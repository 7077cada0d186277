/* Private to the MMC drives. Reading, writing and committing are those of optical/. */
#pragma once

#include "emulator/drives/mmc/mmc.h"
#include "emulator/drives/optical/state.h"
#include "media/plusrw/format.h"

/* Of either disc at its reference velocity, in thousands of bytes a second. */
#define MMC_SPEED 1385U
/* About what gathers before an extent is stored. */
#define MMC_BUFFER_SIZE 0x100000U
#define MMC_WRITE_PARAMETERS_LENGTH 0x32

struct mmc_drive {
    struct optical_drive optical; /* First, so that its pointer is ours. */
    bool is_shut_empty;
    uint32_t changes_when_shut;
    /* Page 5 as a host last sent it, or zeros. It has no bearing on +RW. */
    uint8_t write_parameters[2 + MMC_WRITE_PARAMETERS_LENGTH];
};

static inline bool mmc_is_recorder(const struct mmc_drive *drive)
{
    return drive->optical.base.kind == &plusrw_kind;
}

/* 0 without a disc, or with one that is not formatted. */
static inline uint32_t mmc_blocks(const struct mmc_drive *drive)
{
    return drive->optical.disc ? disc_blocks(drive->optical.disc) : 0;
}

static inline uint32_t mmc_last_block(const struct mmc_drive *drive)
{
    return mmc_blocks(drive) - (mmc_blocks(drive) > 0);
}

/* configuration.c */
void mmc_get_configuration(struct scsi_task *task);

/* tray.c */
void mmc_start_stop(struct scsi_task *task);
void mmc_get_event_status(struct scsi_task *task);
void mmc_mechanism_status(struct scsi_task *task);

/* contents.c */
void mmc_read_capacity(struct scsi_task *task);
void mmc_read_toc(struct scsi_task *task);
void mmc_read_disc_information(struct scsi_task *task);
void mmc_read_track_information(struct scsi_task *task);
void mmc_close(struct scsi_task *task);

/* structures.c */
void mmc_read_structure(struct scsi_task *task);
void mmc_send_structure(struct scsi_task *task);

/* formatting.c */
void mmc_read_format_capacities(struct scsi_task *task);
void mmc_format(struct scsi_task *task);

/* speed.c */
void mmc_get_performance(struct scsi_task *task);
void mmc_set_streaming(struct scsi_task *task);
void mmc_set_speed(struct scsi_task *task);
void mmc_read_buffer_capacity(struct scsi_task *task);

/* pages.c */
extern const struct scsi_mode umd_mode, plusrw_mode;
