/*
 * The state that all drives share, and the interface that each kind of drive implements.
 *
 * The caller of drive_create owns the drive until drive_destroy. Once a drive is attached to its
 * logical unit, only the unit's thread, "the drive's thread", may use the drive: in a command, in a
 * job, or in background work. Any thread may use the atomic fields, and a command that is instant
 * (see target/device.h) runs on the network thread.
 *
 * The folder's files, from the lowest up, each of which calls only those before it: clock.c,
 * usage.c, reservations.c, new_medium.c, identity.c, drive.c, loading.c, lifetime.c, the folders of
 * the command sets, and kinds.c.
 */
#pragma once

#include "base/error.h"
#include "config/config.h"
#include "emulator/crash/recorder.h"
#include "emulator/drives/clock.h"
#include "emulator/drives/reservations.h"
#include "emulator/drives/usage.h"
#include "emulator/drives/wear.h"
#include "emulator/report/command_names.h"
#include "emulator/report/request.h"
#include "media/damage.h"
#include "media/medium.h"
#include "target/log.h"
#include "target/target.h"

#include <limits.h>

/* Buffered writes are committed within about DRIVE_COMMIT_DELAY_MS. The commit starts earlier,
 * after DRIVE_COMMIT_AFTER_MS, because it takes time itself. */
#define DRIVE_COMMIT_DELAY_MS 1000U
#define DRIVE_COMMIT_AFTER_MS (DRIVE_COMMIT_DELAY_MS * 3 / 4)

#define DRIVE_MOST_PARTITIONS 64U
/* For `warn_early`: puts early warning back where the drive would have it. */
#define DRIVE_OWN_EARLY_WARNING UINT64_MAX

/* TapeAlert flag numbers (SSC-3 annex A). */
enum tape_alert {
    ALERT_READ_WARNING = 1,
    ALERT_WRITE_WARNING = 2,
    ALERT_HARD_ERROR = 3,
    ALERT_MEDIA = 4,
    ALERT_READ_FAILURE = 5,
    ALERT_WRITE_FAILURE = 6,
    ALERT_MEDIA_LIFE = 7,
    ALERT_WRITE_PROTECT = 9,
    ALERT_MEMORY_FAILURE = 15,
    ALERT_NEARING_MEDIA_LIFE = 19,
    ALERT_WORM_OVERWRITE = 60,
};
#define ALERT_BIT(flag) (1ULL << ((flag)-1))

/* Which cartridge file to load, and how. */
struct cartridge_choice {
    char file[PATH_MAX];
    unsigned sides; /* The side that faces the head, or MEDIUM_BOTH_SIDES. */
    bool write_protect;
};

/* The first member of each kind's own struct, so that a pointer to one can be cast to the other. */
struct drive {
    const struct drive_kind *kind;
    const struct config_drive *config;
    const struct config_drive *changer;      /* The changer that serves this drive, or null. */
    struct scsi_lu *lu;                      /* Null until the drive is attached. */
    void (*after_load)(struct drive *drive); /* See drive_attach_unit. */
    uint64_t seed;

    struct cartridge_choice choice; /* The cartridge that is loaded, or was loaded last. */
    bool is_reloadable;   /* No one has taken that cartridge away, so a host can load it. */
    struct medium medium; /* Open while a cartridge is loaded. */
    bool is_write_protected;
    bool has_space_to_reclaim;  /* An erase or an overwrite has left unused space in the file. */
    atomic_uint unloads;        /* How often a cartridge has been unloaded. */
    atomic_bool may_lose_power; /* A fault rule with "power_cut" is armed for this drive. */

    struct scsi_error_counters written, read; /* Since the last load. */
    struct drive_clock clock;
    struct usage usage;
    struct wear wear;
    struct recorder recorder;
    struct drive_reservations reservations;
};

/* Which of a disc's unflushed writes survive a power cut. Zeroed, none does. */
struct power_cut {
    bool reorders, tears;
    uint64_t seed;
};

/* An identity that a drive can report to INQUIRY, and the behaviour that goes with that identity. A
 * kind's first preset is its default, which reports the vendor VDRIVE and has a null name. */
struct drive_preset {
    const char *name;
    const char *vendor, *product, *revision;
    enum scsi_version version;
    const void *behaviour;                /* Points to a struct that the kind defines. */
    const struct scsi_inquiry_form *form; /* Null for the usual form. */
};

/* What a kind of drive implements besides its SCSI commands. A kind that holds no medium needs only
 * `describe` and `spend_time`. An operation is called only while the medium is open, unless its
 * comment says otherwise. */
struct drive_operations {
    /* Set up and free the kind's own state, while no medium is open. Either may be null. */
    void (*init)(struct drive *drive, const struct drive_preset *preset);
    void (*release)(struct drive *drive);

    /* `mount` follows the opening of the medium, and `unmount` precedes its closing. */
    bool (*mount)(struct drive *drive, struct error *error);
    void (*unmount)(struct drive *drive);
    /* Commits buffered data. If the data is lost instead, logs the cause and returns false. */
    bool (*flush)(struct drive *drive);
    /* Loses the writes that no host has flushed, and resets the drive, which may be empty. */
    void (*cut_power)(struct drive *drive, struct power_cut cut);
    /* Adds the kind's own fields to the drive's status report. */
    void (*describe)(struct drive *drive, struct report *report);

    /* Fills in a request whose class is already set. It is called before a command that needs the
     * medium, on the thread that runs the command. */
    void (*decode_request)(const struct scsi_task *task, struct request *request);
    /* Adds a finished command's modelled time to the drive's clock. The drive may be empty. */
    void (*spend_time)(struct scsi_task *task, const struct request *request);

    /* Damages the medium. The next flush commits the damage. */
    bool (*damage)(struct drive *drive, const struct damage *damage, struct damage_tally *tally,
                   struct error *error);
    struct wear_facts (*wear_facts)(struct drive *drive);
    /* Sets the damage's address to the place of byte `offset` among the bytes that can decay, as
     * wear_facts counts them. Returns false if there is nothing to damage at that place. */
    bool (*locate_decay)(struct drive *drive, uint64_t offset, struct damage *damage);
    /* Sets the damage's address to the place of byte `offset` of the data that the request is about
     * to move. Returns false if there is nothing to damage at that place. */
    bool (*locate_in_request)(struct drive *drive, const struct request *request, uint64_t offset,
                              struct damage *damage);

    /* Sets TapeAlert flags, given as ALERT_BITs. The drive may be empty. Null except for tape. */
    void (*raise_alerts)(struct drive *drive, uint64_t flags);
    /* Makes early warning start `after_bytes` from the present position. Null except for tape. */
    void (*warn_early)(struct drive *drive, uint64_t after_bytes);
    /* Counts an error that a fault rule has reported as recovered. Null except for tape. */
    void (*count_recovery)(struct drive *drive, bool writes);
    /* Gives the number of the first object of the file that the tape is in. Returns false if the
     * cartridge cannot tell. Null except for tape. */
    bool (*find_file_start)(struct drive *drive, uint64_t *number);
    /* Notes that an operator wants to eject a cartridge that a host has locked in. May be null. */
    void (*ask_to_eject)(struct drive *drive);
};

/* A kind of drive, which a config names with its "drive" key. kinds.c lists them all. */
struct drive_kind {
    const char *name;
    size_t size; /* The size of the kind's own struct, which starts with a struct drive. */
    const struct drive_preset *presets;
    size_t preset_count;
    /* Returns the first key of the config that does not apply to this kind, or null. */
    const char *(*unusable_key)(const struct config_drive *config);
    /* Returns the command table and the callbacks for the SCSI core. */
    const struct scsi_device *(*device)(const struct config_drive *config);
    const struct drive_operations *operations;
    bool is_tape, only_reads, reads_both_sides, holds_no_medium;
    const double *timing;          /* The default of each timing_constant. */
    double lifetime[WEAR_FACTORS]; /* By default, how much of each use wears a cartridge out. */
};

/* identity.c, which any thread may call. */

/* Finds a preset, ignoring letter case. A null name gives the default preset. An unknown name gives
 * null, and an error that lists the choices. */
const struct drive_preset *drive_preset_named(const struct drive_kind *kind, const char *name,
                                              struct error *error);
/* The preset's strings, except for those that the config overrides. The default serial number
 * depends only on the names of the target and the drive, so it stays the same from run to run. */
struct scsi_identity drive_identity(const struct drive_preset *preset,
                                    const struct config_target *target,
                                    const struct config_drive *drive);

/* drive.c */

static inline bool drive_is_loaded(const struct drive *drive)
{
    return drive->medium.cartridge != NULL;
}

/* drive_is_loaded, in the form of a scsi_device's `has_medium`. */
bool drive_has_medium(const void *drive);
/* Whether this kind of drive accepts this type of medium. Any thread may call. */
bool drive_takes(const struct drive_kind *kind, const struct medium_type *type,
                 struct error *error);
/* Fails unless a cartridge is loaded whose file can be written. */
bool drive_can_be_damaged(const struct drive *drive, struct error *error);
/* Logs an error of the loaded cartridge, with the names of the drive and the file. */
void drive_log(const struct drive *drive, const struct error *error);

/* Runs `work` as a job on the drive's thread, and waits until it has returned. Neither that thread
 * nor the network thread, which must never wait, may call this. */
void drive_run_job(struct drive *drive, void (*work)(void *context), void *context);

/* Commits buffered data, if a cartridge is loaded. Returns false if the data was lost. */
bool drive_flush(struct drive *drive, struct error *error);
/* Gives some of the cartridge's unused space back to the file system. */
void drive_reclaim_space(struct drive *drive);
/* Moves the commits of the cartridge's redo log into its file, and logs any failure. */
void drive_checkpoint(struct drive *drive);
/* These two are for a scsi_device's `background`, and return what that does. The first makes a
 * checkpoint once the host has paused. The second also gives unused space back after that. */
int drive_plan_checkpoint(struct drive *drive);
int drive_tidy_cartridge(struct drive *drive);

/* Ends a command that has set the mechanism moving. Without Immed, the answer waits for the
 * mechanism. With Immed it does not, and the drive reports the sense `meanwhile` until the
 * mechanism stops: to polls only, or during a format to all commands that need the medium. */
void drive_finish_motion(struct scsi_task *task, bool is_immediate, enum scsi_sense meanwhile);

/* loading.c */

/* Flushes the drive, and starts recording its cartridge. */
bool drive_start_recording(struct drive *drive, const char *path, bool may_replace,
                           struct error *error);
/* For a drive that has its thread: allows the redo log, calls `after_load`, and starts the
 * recording that the drive's config asks for, if any. */
void drive_finish_load(struct drive *drive);

/* Opens a cartridge and mounts it in an empty drive. No host is told, and no time is modelled. */
bool drive_open_and_mount(struct drive *drive, struct cartridge_choice choice, struct error *error);

/* Carries out a host's command to load an empty drive, and raises a unit attention for the other
 * initiators. With `tells_sender` the sender gets the attention too. Linux learns only from that
 * attention that a tape is at its start, but the host of an MO or WORM drive expects none after
 * its own load. */
void drive_load(struct scsi_task *task, bool tells_sender);
/* Closes the cartridge, and drops what was not flushed. A host can load the cartridge again. */
void drive_unload(struct drive *drive);

/* Loads a cartridge for an operator or a changer, and raises a unit attention. The new cartridge
 * replaces any that is loaded. If the new one fails to load, the drive keeps the old one. */
bool drive_insert(struct drive *drive, const struct cartridge_choice *choice, struct error *error);
/* Flushes and unloads the cartridge, and takes it away, so that no host can load it again. If the
 * flush loses data, the cartridge is not taken away and the result is false. */
bool drive_remove(struct drive *drive, struct error *error);
/* Like drive_remove, except in a drive that a changer serves. There a host can still load the
 * cartridge again, because the changer's inventory still has it in this drive. */
bool drive_eject(struct drive *drive, struct error *error);

/* lifetime.c, for the drive's owner. */

/* Creates a drive and loads its configured medium. If `changer` is not null, the drive starts empty
 * and that changer loads it. The configs must outlive the drive. Returns null on failure. */
struct drive *drive_create(const struct drive_kind *kind, const struct config_drive *config,
                           const struct drive_preset *preset, const struct config_drive *changer,
                           uint64_t seed, struct error *error);
/* Connects the drive to its logical unit, which must not have had any work yet. `after_load` is
 * called at once if a cartridge is loaded, and after each later load, so that the owner can apply
 * wear. Nothing changes the medium before the drive is attached. */
void drive_attach_unit(struct drive *drive, struct scsi_lu *lu,
                       void (*after_load)(struct drive *drive));
/* Flushes and frees a drive whose unit has stopped. False if buffered data could not be saved. */
bool drive_destroy(struct drive *drive);

/* kinds.c, which any thread may call. */

/* Finds a kind, ignoring letter case. An unknown name gives null; the error lists the choices. */
const struct drive_kind *drive_kind_named(const char *name, struct error *error);
/* Gives each kind in turn, from index 0, and then null. */
const struct drive_kind *drive_kind_at(size_t index);
