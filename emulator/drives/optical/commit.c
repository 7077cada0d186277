/*
 * Commits a disc's changes, on a host's demand or after a delay, and rolls them back if the
 * cartridge file fails.
 */
#include "emulator/drives/optical/state.h"

#include "base/clock.h"

void optical_discard_uncommitted(struct optical_drive *drive)
{
    optical_empty_buffer(drive);
    optical_recover_disc(drive);
}

void optical_roll_back(struct optical_drive *drive, const struct error *error)
{
    optical_report_lost_writes(drive, error);
    optical_discard_uncommitted(drive);
}

bool optical_commit(struct optical_drive *drive)
{
    struct error error;
    if (!optical_empty_buffer(drive))
        return false;
    if (drive->disc && !disc_commit(drive->disc, &error)) {
        drive->base.written.uncorrected++;
        optical_roll_back(drive, &error);
        return false;
    }
    optical_forget_unsaved(drive);
    return true;
}

bool optical_flush(struct scsi_task *task)
{
    if (optical_commit(scsi_drive(task)))
        return true;
    scsi_fail_for_lost_writes(task);
    return false;
}

bool optical_flush_as_promised(struct scsi_task *task)
{
    if (!optical_flush(task))
        return false;
    recorder_flush(&((struct drive *)scsi_drive(task))->recorder);
    return true;
}

/* While a fault rule may cut the power, writes are committed when they exceed the modelled buffer,
 * and never after a delay. The same commands then always lose the same blocks. */
bool optical_finish_write(struct scsi_task *task, struct block_range range, uint64_t bytes,
                          bool must_flush)
{
    struct optical_drive *drive = scsi_drive(task);
    drive->unsaved_bytes += bytes;
    bool is_full = drive->base.may_lose_power &&
                   (double)drive->unsaved_bytes > drive->base.clock.constants[TIMING_BUFFER];
    if (must_flush || is_full || !drive->settings.caches_writes) {
        if (!optical_flush(task))
            return false;
        optical_note_rewritten(drive, range);
    } else if (drive->disc && disc_has_uncommitted(drive->disc)) {
        drive->has_unsaved_writes = true;
        optical_note_unsaved(task, range);
    }
    return true;
}

int optical_background(void *context)
{
    struct optical_drive *drive = context;
    bool has_more = optical_work_buffer(drive);
    if (drive->disc && disc_has_uncommitted(drive->disc)) {
        uint64_t now = monotonic_ms();
        if (drive->base.may_lose_power)
            return SCSI_IDLE;
        if (drive->commit_due == 0)
            drive->commit_due = now + DRIVE_COMMIT_AFTER_MS;
        if (now < drive->commit_due)
            return has_more ? 0 : (int)(drive->commit_due - now);
        optical_stop_buffer(drive);
        optical_commit(drive);
    }
    if (!has_more)
        return drive_tidy_cartridge(&drive->base);
    drive_plan_checkpoint(&drive->base);
    return 0;
}
