/* The kinds of drive, and who each says it is. */
#include "emulator/drives/drive.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "emulator/drives/changer/changer.h"
#include "emulator/drives/mmc/mmc.h"
#include "emulator/drives/optical/optical.h"
#include "emulator/drives/tape/tape.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const struct drive_kind *const kinds[] = {&tape_kind, &mo_kind,     &worm_kind,
                                                 &umd_kind,  &plusrw_kind, &changer_kind};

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
