/* Loading and unloading a drive's cartridge, for a host, an operator or a changer. */
#include "emulator/drives/drive.h"

#include "base/log.h"
#include "base/paths.h"

bool drive_start_recording(struct drive *drive, const char *path, bool may_replace,
                           struct error *error)
{
    if (drive->kind->holds_no_medium || drive->kind->only_reads)
        return FAIL(error, "only a drive that writes can be recorded");
    if (!drive_is_loaded(drive))
        return FAIL(error, "the drive is empty");
    return drive_flush(drive, error) && recorder_start(&drive->recorder, path, may_replace,
                                                       &drive->medium, drive->choice.sides, error);
}

/* A load does not fail for the sake of its recording. */
void drive_finish_load(struct drive *drive)
{
    const char *path = drive->config->record;
    struct error error;
    cartridge_allow_redo_log(drive->medium.cartridge, true);
    drive->after_load(drive);
    if (!path || (path_make_folders(path, &error) && recording_set_aside(path, &error) &&
                  drive_start_recording(drive, path, false, &error)))
        return;
    error_prefix(&error, "cannot record to %s", path);
    log_line("%s: %s", drive->config->name, error.text);
    drive->recorder.ending = error;
}

static bool open_medium(const struct drive *drive, const struct cartridge_choice *choice,
                        struct medium *medium, struct error *error)
{
    if (medium_open(medium, choice->file, CARTRIDGE_WRITE, error) &&
        drive_takes(drive->kind, medium->type, error) &&
        medium_check_sides(medium, choice->sides, error) &&
        (choice->sides != MEDIUM_BOTH_SIDES || drive->kind->reads_both_sides ||
         FAIL(error, "the drive has one head")))
        return true;
    medium_close(medium);
    error_prefix(error, "%s", choice->file);
    return false;
}

/* Mounts an open medium. The drive then owns the medium, and closes it if the mount fails. */
static bool mount(struct drive *drive, const struct cartridge_choice *choice, struct medium medium,
                  struct error *error)
{
    drive->choice = *choice;
    drive->medium = medium;
    drive->is_write_protected = medium.protected_sides & choice->sides || choice->write_protect ||
                                !cartridge_is_writable(medium.cartridge);
    drive->written = drive->read = (struct scsi_error_counters){0};
    drive->is_reloadable = true;
    if (!usage_read(&drive->usage, medium.cartridge, error) ||
        !drive->kind->operations->mount(drive, error)) {
        medium_close(&drive->medium);
        error_prefix(error, "%s", choice->file);
        return false;
    }
    if (drive->lu)
        drive_finish_load(drive);
    return true;
}

bool drive_open_and_mount(struct drive *drive, struct cartridge_choice choice, struct error *error)
{
    struct medium medium;
    return open_medium(drive, &choice, &medium, error) && mount(drive, &choice, medium, error);
}

static void spend_load_time(struct drive *drive)
{
    clock_work(&drive->clock,
               drive->clock.constants[TIMING_LOAD] + drive->clock.constants[TIMING_SPIN_UP], 0);
}

void drive_unload(struct drive *drive)
{
    if (!drive_is_loaded(drive))
        return;
    drive->kind->operations->unmount(drive);
    recorder_end(&drive->recorder, "the cartridge was unloaded");
    cartridge_rollback(drive->medium.cartridge);
    struct error error;
    if (drive->usage.has_changed && !usage_commit(&drive->usage, drive->medium.cartridge, &error))
        drive_log(drive, &error);
    while (drive->has_space_to_reclaim)
        drive_reclaim_space(drive);
    medium_close(&drive->medium);
    clock_work(&drive->clock, drive->clock.constants[TIMING_UNLOAD], 0);
    drive->unloads++;
}

bool drive_remove(struct drive *drive, struct error *error)
{
    if (!drive_flush(drive, error))
        return false;
    drive_unload(drive);
    drive->is_reloadable = false;
    return true;
}

bool drive_eject(struct drive *drive, struct error *error)
{
    bool stays = drive->changer && drive->is_reloadable, is_ejected = drive_remove(drive, error);
    drive->is_reloadable |= stays;
    return is_ejected;
}

static bool replace_cartridge(struct drive *drive, const struct cartridge_choice *choice,
                              struct error *error)
{
    /* Open the new cartridge first, so that a bad one leaves the old one loaded. That is not
     * possible if they are the same file, because a file has only one writer. */
    bool is_same = drive_is_loaded(drive) && path_is_same(choice->file, drive->choice.file);
    struct medium medium = {0};
    if (!is_same && !open_medium(drive, choice, &medium, error))
        return false;
    if (!drive_remove(drive, error)) {
        medium_close(&medium);
        return false;
    }
    return (!is_same || open_medium(drive, choice, &medium, error)) &&
           mount(drive, choice, medium, error);
}

bool drive_insert(struct drive *drive, const struct cartridge_choice *choice, struct error *error)
{
    struct cartridge_choice old = drive->choice;
    bool was_reloadable = drive->is_reloadable;
    unsigned unloads = drive->unloads;
    struct error cause;
    bool is_inserted = replace_cartridge(drive, choice, error);
    if (!is_inserted) {
        /* Otherwise a host's own load would bring in the cartridge that was refused. */
        drive->choice = old;
        drive->is_reloadable = was_reloadable;
    }
    bool must_put_back = !is_inserted && drive->unloads != unloads;
    if (must_put_back && !drive_open_and_mount(drive, old, &cause)) {
        log_line("%s: the old cartridge cannot be put back: %s", drive->config->name, cause.text);
    } else if (is_inserted || must_put_back) {
        spend_load_time(drive);
        scsi_raise_attention(drive->lu, ATTENTION_MEDIUM_CHANGED, NULL);
        scsi_set_not_ready(drive->lu, SENSE_BECOMING_READY,
                           clock_wall_time(&drive->clock, drive->clock.busy_until), false);
    }
    return is_inserted;
}

void drive_load(struct scsi_task *task, bool tells_sender)
{
    struct drive *drive = scsi_drive(task);
    struct error error;
    if (!drive->is_reloadable) {
        scsi_fail(task, SENSE_MEDIUM_NOT_PRESENT);
    } else if (drive_open_and_mount(drive, drive->choice, &error)) {
        spend_load_time(drive);
        scsi_raise_attention(task->lu, ATTENTION_MEDIUM_CHANGED, tells_sender ? NULL : task);
    } else {
        log_line("%s: %s", drive->config->name, error.text);
        scsi_fail(task, SENSE_LOAD_FAILED);
        scsi_explain(task, "%s", error.text);
    }
}
