/* What every drive for discs does from its start to its end. */
#include "emulator/drives/optical/state.h"

#include "base/log.h"

#include <stdlib.h>

bool optical_load(void *context, struct error *error)
{
    struct optical_drive *drive = context;
    const struct config_medium *medium = &drive->config->medium;
    unsigned sides = medium->sides ? medium->sides : MEDIUM_SIDE_A;
    if (drive_open_medium(drive->behaviour->kind, drive->config, sides, &drive->medium,
                          &drive->is_write_protected, error))
        drive->disc = disc_open(&drive->medium, sides, error);
    if (!drive->disc) {
        medium_close(&drive->medium);
        error_prefix(error, "%s", medium->file);
        return false;
    }
    if (disc_trouble(drive->disc))
        log_line("%s: %s: %s", drive->config->name, medium->file, disc_trouble(drive->disc));
    drive->settings.grouping = optical_default_settings.grouping;
    drive->written = drive->read = (struct scsi_error_counters){0};
    drive->media_changes++;
    drive->last_block = 0;
    return true;
}

void optical_eject(struct optical_drive *drive)
{
    while (drive->has_space_to_reclaim)
        drive->has_space_to_reclaim = drive_reclaim_space(drive->config, &drive->medium);
    drive->media_changes += drive->disc != NULL;
    disc_close(drive->disc);
    drive->disc = NULL;
    medium_close(&drive->medium);
}

bool optical_has_medium(const void *drive)
{
    return ((const struct optical_drive *)drive)->disc != NULL;
}

/* A disc with a list that cannot be read might be written where a block already is. A rewritable
 * one stays open to FORMAT UNIT, and has no blocks until then. */
bool optical_is_write_protected(const void *context)
{
    const struct optical_drive *drive = context;
    return drive->is_write_protected || disc_is_read_only(drive->disc) ||
           (disc_trouble(drive->disc) && !disc_is_rewritable(drive->disc));
}

bool optical_self_test(void *drive)
{
    return disc_self_test(((struct optical_drive *)drive)->behaviour->format);
}

void optical_reset(void *context)
{
    struct optical_drive *drive = context;
    optical_commit(drive);
    drive->settings = optical_default_settings;
}

const char *optical_unusable_key(const struct config_drive *config)
{
    return config->append_points_only ? "append_points_only"
           : config->early_warning    ? "early_warning"
                                      : NULL;
}

const char *optical_unusable_with_one_head(const struct config_drive *config)
{
    return config->medium.sides == MEDIUM_BOTH_SIDES ? "medium.side" : optical_unusable_key(config);
}

bool optical_destroy(void *context)
{
    struct optical_drive *drive = context;
    drive->lu = NULL;
    bool is_saved = optical_commit(drive);
    optical_eject(drive);
    free(drive);
    return is_saved;
}

void *optical_create(size_t size, const struct config_drive *config,
                     const struct drive_preset *preset, struct error *error)
{
    struct optical_drive *drive = calloc(1, size);
    if (!drive) {
        error_set(error, OUT_OF_MEMORY);
        return NULL;
    }
    *drive = (struct optical_drive){
        .behaviour = preset->behaviour, .config = config, .settings = optical_default_settings};
    if (!config->medium.file || optical_load(drive, error))
        return drive;
    free(drive);
    return NULL;
}

void optical_attach(void *drive, struct scsi_lu *lu)
{
    ((struct optical_drive *)drive)->lu = lu;
}
