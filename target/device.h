/*
 * What a kind of drive gives the core, and what it may ask of it.
 *
 * Each logical unit has a thread, which runs its commands in order and its background work between
 * them. A command whose `is_instant` says yes runs on the network thread instead, never beside
 * another command but possibly beside the background work.
 */
#pragma once

#include "target/task.h"

enum scsi_command_flag {
    NEEDS_MEDIUM = 1 << 0,
    WRITES = 1 << 1,
    HAS_SERVICE_ACTION = 1 << 2,
    NOT_IN_SCSI_2 = 1 << 3,
    PASSES_RESERVATION = 1 << 4,
    PASSES_ATTENTION = 1 << 5,
    STATELESS = 1 << 6,            /* Reads only what never changes, so need not wait its turn. */
    HAS_PROTECTION_FIELD = 1 << 7, /* Where SCSI-2 had the LUN. */
    CONTROLS = 1 << 8, /* Writes nothing, but a reservation against writing forbids it. */
};

/* For the usage of fields of so many bytes. */
#define FF2 0xFF, 0xFF
#define FF4 FF2, FF2
#define FF8 FF4, FF4

struct scsi_command {
    /* The opcode, then the bits that may be set in each later byte, with any service action in
     * place (SPC-3 6.23.3). The gate refuses a CDB that has other bits set. */
    uint8_t usage[SCSI_CDB_MAX];
    void (*run)(struct scsi_task *task);
    unsigned flags;
    bool (*is_instant)(const struct scsi_task *task);
};

struct scsi_identity {
    char vendor[8 + 1], product[16 + 1], revision[4 + 1], serial[26 + 1];
    enum scsi_version version;
};

#define SCSI_IDLE (-1)

struct scsi_device {
    enum scsi_device_type type;
    const struct scsi_command *commands;
    size_t command_count;
    const struct scsi_mode *mode;
    const struct scsi_log *log;
    uint32_t most_blocks_in_transfer; /* For the block limits page, if not 0. */

    /* The gate asks these, wherever the command runs. */
    bool (*has_medium)(const void *drive);
    bool (*is_write_protected)(const void *drive);
    /* Whether a host may take a unit attention to mean that the medium is at its start. */
    bool (*is_at_start)(const void *drive);
    /* Adds a maker's bytes to sense data, and returns its new size. */
    size_t (*extend_sense)(const void *drive, uint8_t sense[SCSI_SENSE_MAX]);

    /* Precedes each command that runs on the unit's thread, and its gate. */
    void (*prepare)(void *drive); /* May be null, like the two above. */
    bool (*self_test)(void *drive);
    void (*reset)(void *drive); /* May be null. */
    /* Does a bounded piece of work. Returns the milliseconds until the next, or SCSI_IDLE. */
    int (*background)(void *drive);
};

/* In the order in which they are reported. */
enum scsi_attention {
    ATTENTION_POWER_ON,
    ATTENTION_RESET,
    ATTENTION_COMMANDS_CLEARED,
    ATTENTION_MEDIUM_CHANGED,
    ATTENTION_MODE_CHANGED,
    ATTENTION_LOG_CHANGED,
    ATTENTION_MAIL_SLOT_USED,
    ATTENTION_RESERVATIONS_PREEMPTED,
    ATTENTION_RESERVATIONS_RELEASED,
    ATTENTION_REGISTRATIONS_PREEMPTED,
    ATTENTION_COUNT
};

void *scsi_drive(const struct scsi_task *task);

/* A word that the drive may keep for the task's initiator. It starts as 0. */
uint32_t *scsi_initiator_note(const struct scsi_task *task);

/* For background work: returns once no instant command is running. Another may then start. */
void scsi_await_instant_command(struct scsi_lu *lu);

/* The rest may be called from any thread. */

/* The unit's T10 designator of VPD page 0x83, with its header. Returns the size. */
#define SCSI_DESIGNATOR_MAX 56U
size_t scsi_put_designator(uint8_t *at, const struct scsi_lu *lu);

/* Tells every initiator but the one that sent `except`, which may be null. */
void scsi_raise_attention(struct scsi_lu *lu, enum scsi_attention attention,
                          const struct scsi_task *except);

/* Reports the failure of a write that was already answered, to the initiators that have written. */
void scsi_defer_error(struct scsi_lu *lu, enum scsi_sense sense);

/* Reports a deferred error that the task's own work has brought to light. */
void scsi_report_deferred_error(struct scsi_task *task);

bool scsi_is_removal_prevented(struct scsi_lu *lu);

/* Makes the unit not ready until a time of monotonic_ns, and tell its progress. */
void scsi_hold_off(struct scsi_lu *lu, enum scsi_sense sense, uint64_t until, bool only_to_polls);

/* Work from outside for the unit's thread. It runs between commands, and while an answer is held.
 */
struct scsi_job {
    void (*run)(struct scsi_job *job);
    STAILQ_ENTRY(scsi_job) link;
};

void scsi_post(struct scsi_lu *lu, struct scsi_job *job);

/* Asks for a call of `background`. One also follows each command run on the unit's thread. */
void scsi_wake(struct scsi_lu *lu);
