/* Stands between a unit's gate and its drive: to watch commands, delay them, or answer otherwise.
 */
#pragma once

#include "target/device.h"

struct scsi_supervisor {
    /* On the network thread. False sends a command to the unit's thread even if it need not go. */
    bool (*allows_instant)(struct scsi_supervisor *supervisor, const struct scsi_task *task);
    /* Takes every command, in place of scsi_admit and the command's `run`. */
    void (*execute)(struct scsi_supervisor *supervisor, struct scsi_task *task);
    void (*note_reset)(struct scsi_supervisor *supervisor);
};

/* Before the first nexus. */
void scsi_supervise(struct scsi_lu *lu, struct scsi_supervisor *supervisor);

/* The gate. It may be passed again after the unit's state has changed. */
bool scsi_admit(struct scsi_task *task);

/* The row of the command, with any service action; null if the device lacks it. */
const struct scsi_command *scsi_device_command(const struct scsi_device *device, uint8_t opcode);

/* The name of the initiator port: the initiator's own, then ",i," and the session's ISID. */
const char *scsi_initiator_port(const struct scsi_task *task);

/* The initiator's next command will report it. */
void scsi_defer_to_sender(struct scsi_task *task, enum scsi_sense sense);

/* Drops the task's connection, and runs nothing more that came by it. */
void scsi_drop_connection(struct scsi_task *task);

/* Lifts locks and reservations, and tells every initiator of a power-on. */
void scsi_cycle_power(struct scsi_lu *lu);
