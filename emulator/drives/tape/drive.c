/* The drive as a whole: its commands, its identities, and its life. */
#include "emulator/drives/tape/state.h"

#include "base/bytes.h"
#include "base/log.h"
#include "emulator/version.h"
#include "media/da2/matrix.h"

#include <stdlib.h>
#include <string.h>

#define EXABYTE_SENSE_SIZE 32
#define EXABYTE_TAPE_LEFT 23
#define EXABYTE_TAPE_UNIT 16384

#define POSITION(form)                                                                             \
    {                                                                                              \
        SCSI_READ_POSITION, form, 0, 0, 0, 0, 0, 0xFF, 0xFF                                        \
    }

/* clang-format off */
static const struct scsi_command commands[] = {
    {{SCSI_READ_6, 0x03, 0xFF, 0xFF, 0xFF},                tape_read,              NEEDS_MEDIUM, tape_read_is_instant},
    {{SCSI_WRITE_6, 0x01, 0xFF, 0xFF, 0xFF},               tape_write,             NEEDS_MEDIUM | WRITES, tape_write_is_instant},
    {{SCSI_WRITE_FILEMARKS, 0x03, 0xFF, 0xFF, 0xFF, 0x80}, tape_write_marks,       NEEDS_MEDIUM | WRITES, NULL},
    {{SCSI_VERIFY_6, 0x07, 0xFF, 0xFF, 0xFF},              tape_verify,            NEEDS_MEDIUM, NULL},
    {{SCSI_REWIND, 0x01},                                  tape_rewind,            NEEDS_MEDIUM, NULL},
    {{SCSI_SPACE_6, 0x07, 0xFF, 0xFF, 0xFF},               tape_space,             NEEDS_MEDIUM, NULL},
    {{SCSI_SPACE_16, 0x07, 0, 0, FF8},                     tape_space,             NEEDS_MEDIUM | NOT_IN_SCSI_2, NULL},
    {{SCSI_LOCATE_10, 0x07, 0, FF4, 0, 0xFF},              tape_locate,            NEEDS_MEDIUM, NULL},
    {{SCSI_LOCATE_16, 0x1B, 0, 0xFF, FF8},                 tape_locate,            NEEDS_MEDIUM | NOT_IN_SCSI_2, NULL},
    {POSITION(SCSI_POSITION_SHORT),                        tape_read_position,     NEEDS_MEDIUM | HAS_SERVICE_ACTION, NULL},
    {POSITION(SCSI_POSITION_SHORT_VENDOR),                 tape_read_position,     NEEDS_MEDIUM | HAS_SERVICE_ACTION, NULL},
    {POSITION(SCSI_POSITION_LONG),                         tape_read_position,     NEEDS_MEDIUM | HAS_SERVICE_ACTION, NULL},
    {{SCSI_ERASE_6, 0x03},                                 tape_erase,             NEEDS_MEDIUM | WRITES, NULL},
    {{SCSI_FORMAT_MEDIUM, 0x01, 0x03},                     tape_format_medium,     NEEDS_MEDIUM | WRITES, NULL},
    {{SCSI_LOAD_UNLOAD, 0x01, 0, 0, 0x07},                 tape_load_unload,       0, NULL},
    {{SCSI_READ_BLOCK_LIMITS},                             tape_read_block_limits, PASSES_RESERVATION, NULL},
    {{SCSI_REPORT_DENSITY_SUPPORT, 0x01, 0, 0, 0, 0, 0, 0xFF, 0xFF},
                                                           tape_report_density,    PASSES_RESERVATION, NULL},
};
/* clang-format on */

static const struct tape_behaviour native = {.largest_block = DA2_MAX_LOGICAL_BLOCK};
static const struct tape_behaviour mammoth = {
    .largest_block = 240 * KIB, .default_block_size = 1024, .has_exabyte_sense = true};

static const struct drive_preset presets[] = {
    {NULL, "VDRIVE", "DA-2 TAPE", VDRIVE_REVISION, SCSI_VERSION_SPC_3, &native},
    {"exb-8900", "EXABYTE", "EXB-89008E030203", "V41e", SCSI_VERSION_2, &mammoth},
};

void tape_alert(struct tape_drive *drive, enum tape_alert failure, const struct error *error)
{
    log_line("%s: %s: %s", drive->config->name, drive->config->medium.file, error->text);
    drive->alerts |= 1ULL << (ALERT_HARD_ERROR - 1) | 1ULL << (failure - 1);
}

static void close_medium(struct tape_drive *drive)
{
    da2_close(drive->tape);
    drive->tape = NULL;
    medium_close(&drive->medium);
}

bool tape_load(void *context, struct error *error)
{
    struct tape_drive *drive = context;
    struct medium *medium = &drive->medium;
    if (drive_open_medium(&tape_kind, drive->config, MEDIUM_SIDE_A, medium,
                          &drive->is_write_protected, error))
        drive->tape = da2_open(medium->cartridge, error);
    if (!drive->tape || !tape_place(drive, 0, 0, error)) {
        close_medium(drive);
        error_prefix(error, "%s", drive->config->medium.file);
        return false;
    }
    drive->refuses_writes = drive->is_beyond_recovery = false;
    drive->planned.count = 0;
    drive->written = drive->read = (struct scsi_error_counters){0};
    drive->alerts = 0;
    return true;
}

void tape_unload(struct tape_drive *drive)
{
    while (drive->has_space_to_reclaim)
        drive->has_space_to_reclaim = drive_reclaim_space(drive->config, &drive->medium);
    close_medium(drive);
}

static int background(void *context)
{
    struct tape_drive *drive = context;
    if (drive->motion == TAPE_WRITING)
        return tape_write_behind(drive);
    if (drive->motion == TAPE_READING && tape_read_ahead(drive) == 0)
        return 0;
    if (drive->has_space_to_reclaim)
        drive->has_space_to_reclaim = drive_reclaim_space(drive->config, &drive->medium);
    return drive->has_space_to_reclaim ? 0 : SCSI_IDLE;
}

static bool has_medium(const void *drive)
{
    return ((const struct tape_drive *)drive)->tape != NULL;
}

static bool is_write_protected(const void *drive)
{
    return ((const struct tape_drive *)drive)->is_write_protected;
}

static bool is_at_start(const void *context)
{
    const struct tape_drive *drive = context;
    return !drive->tape || (drive->partition == 0 && drive->at.lid == 0);
}

/* Windows' Mammoth driver asks for 32 bytes of sense to learn how much tape is left. */
static size_t extend_sense(const void *context, uint8_t sense[SCSI_SENSE_MAX])
{
    const struct tape_drive *drive = context;
    if (!drive->behaviour->has_exabyte_sense)
        return SCSI_SENSE_SIZE;
    memset(sense + SCSI_SENSE_SIZE, 0, EXABYTE_SENSE_SIZE - SCSI_SENSE_SIZE);
    if (drive->tape)
        put_be24(sense + EXABYTE_TAPE_LEFT, tape_bytes_left(drive) / EXABYTE_TAPE_UNIT);
    return EXABYTE_SENSE_SIZE;
}

static void prepare(void *context)
{
    struct tape_drive *drive = context;
    if (drive->has_lost_writes)
        tape_catch_up(drive);
}

static bool self_test(void *drive)
{
    (void)drive;
    return da2_codec_self_test();
}

/* The tape stays where it is: a rewind that the host did not ask for invites an overwrite. */
static void reset(void *context)
{
    struct tape_drive *drive = context;
    tape_halt(drive);
    drive->settings = tape_default_settings(drive);
    drive->planned.count = 0;
}

static const struct scsi_device device = {
    .type = SCSI_SEQUENTIAL_ACCESS,
    .commands = commands,
    .command_count = COUNT_OF(commands),
    .mode = &tape_mode,
    .log = &tape_log,
    .has_medium = has_medium,
    .is_write_protected = is_write_protected,
    .is_at_start = is_at_start,
    .extend_sense = extend_sense,
    .prepare = prepare,
    .self_test = self_test,
    .reset = reset,
    .background = background,
};

static bool destroy(void *context)
{
    struct tape_drive *drive = context;
    drive->lu = NULL;
    bool is_saved = tape_halt(drive);
    tape_unload(drive);
    tape_buffer_destroy(&drive->buffer);
    free(drive);
    return is_saved;
}

static void *create(const struct config_drive *config, const struct drive_preset *preset,
                    struct error *error)
{
    struct tape_drive *drive = calloc(1, sizeof *drive);
    if (!drive) {
        error_set(error, OUT_OF_MEMORY);
        return NULL;
    }
    drive->config = config;
    drive->behaviour = preset->behaviour;
    drive->settings = tape_default_settings(drive);
    tape_buffer_init(&drive->buffer);
    if (!config->medium.file || tape_load(drive, error))
        return drive;
    destroy(drive);
    return NULL;
}

static void attach(void *drive, struct scsi_lu *lu)
{
    ((struct tape_drive *)drive)->lu = lu;
}

static const char *unusable_key(const struct config_drive *config)
{
    return config->device_type      ? "device_type"
           : config->blank_as_zeros ? "blank_as_zeros"
           : config->medium.sides   ? "medium.side"
                                    : NULL;
}

static const struct scsi_device *device_for(const struct config_drive *config)
{
    (void)config;
    return &device;
}

const struct drive_kind tape_kind = {
    .name = "da2",
    .presets = presets,
    .preset_count = COUNT_OF(presets),
    .unusable_key = unusable_key,
    .device = device_for,
    .create = create,
    .attach = attach,
    .destroy = destroy,
};
