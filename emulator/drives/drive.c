/* Small services that every kind of drive and its users share: checks, logging, jobs, flushing. */
#include "emulator/drives/drive.h"

#include "base/log.h"

#include <semaphore.h>
#include <string.h>

bool drive_has_medium(const void *drive)
{
    return drive_is_loaded(drive);
}

bool drive_takes(const struct drive_kind *kind, const struct medium_type *type, struct error *error)
{
    return strcmp(type->format->drive, kind->name) == 0 ||
           FAIL(error, "the %s drive cannot take a medium of type %s, which is for the %s drive",
                kind->name, type->name, type->format->drive);
}

bool drive_can_be_damaged(const struct drive *drive, struct error *error)
{
    if (!drive_is_loaded(drive))
        return FAIL(error, drive->kind->holds_no_medium ? "name the drive that has the cartridge"
                                                        : "the drive is empty");
    return cartridge_is_writable(drive->medium.cartridge) ||
           FAIL(error, "%s or its folder cannot be written", drive->choice.file);
}

void drive_log(const struct drive *drive, const struct error *error)
{
    log_line("%s: %s: %s", drive->config->name, drive->choice.file, error->text);
}

/* A job whose sender waits until it has run. */
struct awaited_job {
    struct scsi_job job; /* First, so that a pointer to it can be cast to this struct. */
    void (*work)(void *context);
    void *context;
    sem_t is_done;
};

static void run_awaited_job(struct scsi_job *job)
{
    struct awaited_job *awaited = (struct awaited_job *)job;
    awaited->work(awaited->context);
    sem_post(&awaited->is_done);
}

void drive_run_job(struct drive *drive, void (*work)(void *context), void *context)
{
    struct awaited_job awaited = {.job.run = run_awaited_job, .work = work, .context = context};
    sem_init(&awaited.is_done, 0, 0);
    scsi_post(drive->lu, &awaited.job);
    while (sem_wait(&awaited.is_done) != 0)
        continue;
    sem_destroy(&awaited.is_done);
}

void drive_reclaim_space(struct drive *drive)
{
    struct error error;
    if (drive->has_space_to_reclaim &&
        !cartridge_reclaim(drive->medium.cartridge, &drive->has_space_to_reclaim, &error))
        log_line("%s: cannot shrink %s: %s", drive->config->name, drive->choice.file, error.text);
}

void drive_checkpoint(struct drive *drive)
{
    struct error error;
    if (!cartridge_checkpoint(drive->medium.cartridge, &error))
        drive_log(drive, &error);
}

int drive_plan_checkpoint(struct drive *drive)
{
    int delay =
        drive_is_loaded(drive) ? cartridge_ms_until_checkpoint(drive->medium.cartridge) : -1;
    if (delay == 0)
        drive_checkpoint(drive);
    return delay > 0 ? delay : SCSI_IDLE;
}

/* Giving space back needs a checkpoint, so it waits for the pause that brings one anyway. */
int drive_tidy_cartridge(struct drive *drive)
{
    int delay = drive_plan_checkpoint(drive);
    if (delay != SCSI_IDLE)
        return delay;
    drive_reclaim_space(drive);
    return drive->has_space_to_reclaim ? 0 : SCSI_IDLE;
}

bool drive_flush(struct drive *drive, struct error *error)
{
    return !drive_is_loaded(drive) || drive->kind->operations->flush(drive) ||
           FAIL(error, "buffered data could not be saved; the server's log says why");
}

void drive_finish_motion(struct scsi_task *task, bool is_immediate, enum scsi_sense meanwhile)
{
    struct drive *drive = scsi_drive(task);
    if (is_immediate)
        scsi_set_not_ready(task->lu, meanwhile,
                           clock_wall_time(&drive->clock, drive->clock.busy_until),
                           meanwhile != SENSE_FORMAT_IN_PROGRESS);
    else
        clock_wait(&drive->clock, 0);
}
