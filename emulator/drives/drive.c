#include "emulator/drives/drive.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/log.h"
#include "emulator/drives/mmc/mmc.h"
#include "emulator/drives/optical/optical.h"
#include "emulator/drives/tape/tape.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const struct drive_kind *const kinds[] = {&tape_kind, &mo_kind, &worm_kind, &umd_kind,
                                                 &plusrw_kind};

const struct drive_kind *drive_kind_named(const char *name, struct error *error)
{
    error_set(error, "unknown drive \"%s\"", name);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (strcasecmp(kinds[i]->name, name) == 0)
            return kinds[i];
        error_add_choice(error, i, kinds[i]->name);
    }
    return NULL;
}

const struct drive_preset *drive_preset_named(const struct drive_kind *kind, const char *name,
                                              struct error *error)
{
    if (!name)
        return &kind->presets[0];
    error_set(error, "the %s drive has no identity \"%s\"", kind->name, name);
    for (size_t i = 1; i < kind->preset_count; i++) {
        if (strcasecmp(kind->presets[i].name, name) == 0)
            return &kind->presets[i];
        error_add_choice(error, i - 1, kind->presets[i].name);
    }
    return NULL;
}

struct scsi_identity drive_identity(const struct drive_preset *preset,
                                    const struct config_target *target,
                                    const struct config_drive *drive)
{
    const struct config_identity *own = &drive->identity;
    struct scsi_identity identity = {.version = preset->version};
    snprintf(identity.vendor, sizeof identity.vendor, "%s",
             own->vendor ? own->vendor : preset->vendor);
    snprintf(identity.product, sizeof identity.product, "%s",
             own->product ? own->product : preset->product);
    snprintf(identity.revision, sizeof identity.revision, "%s",
             own->revision ? own->revision : preset->revision);
    if (own->serial)
        snprintf(identity.serial, sizeof identity.serial, "%s", own->serial);
    else
        snprintf(identity.serial, sizeof identity.serial, "%016" PRIX64,
                 hash_text(hash_text(HASH_START, target->name), drive->name));
    return identity;
}

bool drive_takes(const struct drive_kind *kind, const struct medium_type *type, struct error *error)
{
    return strcmp(type->format->drive, kind->name) == 0 ||
           FAIL(error, "the %s drive cannot take a medium of type %s, which is for the %s drive",
                kind->name, type->name, type->format->drive);
}

bool drive_open_medium(const struct drive_kind *kind, const struct config_drive *config,
                       unsigned sides, struct medium *medium, bool *is_write_protected,
                       struct error *error)
{
    if (!medium_open(medium, config->medium.file, CARTRIDGE_WRITE, error) ||
        !drive_takes(kind, medium->type, error))
        return false;
    *is_write_protected = medium->protected_sides & sides || config->medium.write_protect ||
                          !cartridge_is_writable(medium->cartridge);
    return true;
}

void drive_load(struct scsi_task *task, const struct config_drive *config, bool tells_sender,
                bool (*load)(void *drive, struct error *error))
{
    struct error error;
    if (!config->medium.file) {
        scsi_fail(task, SENSE_MEDIUM_NOT_PRESENT);
    } else if (load(scsi_drive(task), &error)) {
        scsi_raise_attention(task->lu, ATTENTION_MEDIUM_CHANGED, tells_sender ? NULL : task);
    } else {
        log_line("%s: %s", config->name, error.text);
        scsi_fail(task, SENSE_LOAD_FAILED);
    }
}

bool drive_reclaim_space(const struct config_drive *config, struct medium *medium)
{
    struct error error;
    bool has_more;
    if (!cartridge_reclaim(medium->cartridge, &has_more, &error))
        log_line("%s: cannot shrink %s: %s", config->name, config->medium.file, error.text);
    return has_more;
}
