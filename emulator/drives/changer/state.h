/* Private to the changer. Its thread owns the library, and waits for the drives that it visits. */
#pragma once

#include "emulator/drives/changer/changer.h"
#include "target/mode.h"

struct changer {
    struct drive base;
    struct library *library;
    const struct config *config;
    uint64_t moves;
};

struct transfer {
    struct element *from, *to;
    bool inverts;
};

/* robot.c. One transfer or two, all or none. SENSE_NONE if they were made; else with the cause. */
enum scsi_sense changer_carry(struct changer *changer, const struct transfer *transfers,
                              size_t count, bool forces, struct error *error);
bool changer_make_file(const struct changer *changer, struct item *item, struct error *error);
/* Loads what the inventory has in a drive. A failure is logged, and leaves it at the door. */
void changer_restore_drive(const struct changer *changer, const struct element *element);

/* status.c */
void changer_read_element_status(struct scsi_task *task);
void changer_describe(struct drive *drive, struct report *report);
void changer_describe_element(const struct element *element, struct report *report);
extern const struct scsi_mode changer_mode;
