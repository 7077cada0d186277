/* The tape drive as a whole: its command table, and its callbacks for the SCSI core
 * and the server. */
#include "emulator/drives/tape/state.h"

#include "base/bytes.h"

#include <string.h>

/* Exabyte's sense data: its size, the offset of the tape that is left, and that field's unit. */
#define EXABYTE_SENSE_SIZE 32
#define EXABYTE_TAPE_LEFT 23
#define EXABYTE_TAPE_UNIT 16384

/* The opcode and usage mask of one form of READ POSITION. */
#define POSITION(form)                                                                             \
    {                                                                                              \
        SCSI_READ_POSITION, form, 0, 0, 0, 0, 0, 0xFF, 0xFF                                        \
    }

/* clang-format off */
/* The same for READ ATTRIBUTE. The drive has no cache of attributes, but takes the CACHE bit. */
#define ATTRIBUTES(action) {SCSI_READ_ATTRIBUTE, action, 0, 0, 0, 0xFF, 0, 0xFF, FF2, FF4, 0x01}
#define READS_ATTRIBUTES (NEEDS_MEDIUM | HAS_SERVICE_ACTION | NOT_IN_SCSI_2)

static const struct scsi_command commands[] = {
    {{SCSI_READ_6, 0x03, 0xFF, 0xFF, 0xFF},                ssc_read,              NEEDS_MEDIUM, ssc_read_is_instant},
    {{SCSI_WRITE_6, 0x01, 0xFF, 0xFF, 0xFF},               ssc_write,             NEEDS_MEDIUM | WRITES, ssc_write_is_instant},
    {{SCSI_WRITE_FILEMARKS, 0x03, 0xFF, 0xFF, 0xFF, 0x80}, ssc_write_marks,       NEEDS_MEDIUM | WRITES, NULL},
    {{SCSI_VERIFY_6, 0x2F, 0xFF, 0xFF, 0xFF},              ssc_verify,            NEEDS_MEDIUM | NOT_IN_SCSI_2, NULL},
    {{SCSI_VERIFY_6, 0x07, 0xFF, 0xFF, 0xFF},              ssc_verify,            NEEDS_MEDIUM | USES_LUN_BITS, NULL},
    {{SCSI_REWIND, 0x01},                                  ssc_rewind,            NEEDS_MEDIUM, NULL},
    {{SCSI_SPACE_6, 0x07, 0xFF, 0xFF, 0xFF},               ssc_space,             NEEDS_MEDIUM, NULL},
    {{SCSI_SPACE_16, 0x07, 0, 0, FF8},                     ssc_space,             NEEDS_MEDIUM | NOT_IN_SCSI_2, NULL},
    {{SCSI_LOCATE_10, 0x07, 0, FF4, 0, 0xFF},              ssc_locate,            NEEDS_MEDIUM, NULL},
    {{SCSI_LOCATE_16, 0x1B, 0, 0xFF, FF8},                 ssc_locate,            NEEDS_MEDIUM | NOT_IN_SCSI_2, NULL},
    {POSITION(SCSI_POSITION_SHORT),                        ssc_read_position,     NEEDS_MEDIUM | HAS_SERVICE_ACTION, NULL},
    {POSITION(SCSI_POSITION_SHORT_VENDOR),                 ssc_read_position,     NEEDS_MEDIUM | HAS_SERVICE_ACTION, NULL},
    {POSITION(SCSI_POSITION_LONG),                         ssc_read_position,     NEEDS_MEDIUM | HAS_SERVICE_ACTION, NULL},
    {POSITION(SCSI_POSITION_EXTENDED),                     ssc_read_position,     NEEDS_MEDIUM | HAS_SERVICE_ACTION | NOT_IN_SCSI_2, NULL},
    {{SCSI_ERASE_6, 0x03, 0, 0, 0, 0x80},                  ssc_erase,             NEEDS_MEDIUM | WRITES, NULL},
    {{SCSI_FORMAT_MEDIUM, 0x01, 0x03},                     ssc_format_medium,     NEEDS_MEDIUM | WRITES, NULL},
    {{SCSI_SET_CAPACITY, 0x01, 0, FF2},                    ssc_set_capacity,      NEEDS_MEDIUM | WRITES | NOT_IN_SCSI_2, NULL},
    {{SCSI_ALLOW_OVERWRITE, 0, 0x0F, 0xFF, FF8},           ssc_allow_overwrite,   NEEDS_MEDIUM | CONTROLS | NOT_IN_SCSI_2, NULL},
    {ATTRIBUTES(SCSI_ATTRIBUTE_VALUES),                    ssc_read_attribute_values, READS_ATTRIBUTES, NULL},
    {ATTRIBUTES(SCSI_ATTRIBUTE_LIST),                      ssc_read_attribute_list, READS_ATTRIBUTES, NULL},
    {ATTRIBUTES(SCSI_VOLUME_LIST),                         ssc_read_volume_list,  READS_ATTRIBUTES, NULL},
    {ATTRIBUTES(SCSI_PARTITION_LIST),                      ssc_read_partition_list, READS_ATTRIBUTES, NULL},
    {ATTRIBUTES(SCSI_SUPPORTED_ATTRIBUTES),                ssc_read_supported_attributes, READS_ATTRIBUTES, NULL},
    {{SCSI_WRITE_ATTRIBUTE, 0x01, 0, 0, 0, 0xFF, 0, 0xFF, 0, 0, FF4},
                                                           ssc_write_attribute,   NEEDS_MEDIUM | WRITES | NOT_IN_SCSI_2, NULL},
    {{SCSI_LOAD_UNLOAD, 0x01, 0, 0, 0x07},                 ssc_load_unload,       CONTROLS, NULL},
    {{SCSI_READ_BLOCK_LIMITS},                             ssc_read_block_limits, PASSES_RESERVATION, NULL},
    {{SCSI_REPORT_DENSITY_SUPPORT, 0x01, 0, 0, 0, 0, 0, 0xFF, 0xFF},
                                                           ssc_report_density,    PASSES_RESERVATION, NULL},
};
/* clang-format on */

static bool mount(struct drive *base, struct error *error)
{
    struct tape_drive *drive = tape_drive_of(base);
    cartridge_drop_behind(base->medium.cartridge);
    drive->tape = tape_open(drive->format, base->medium.cartridge, error);
    drive->position.address = drive->format->load_address;
    drive->early_warning.partition = TAPE_MAX_PARTITIONS;
    if (!drive->tape || !ssc_start_history(drive, error) || !ssc_set_position(drive, 0, 0, error)) {
        tape_close(drive->tape);
        drive->tape = NULL;
        return false;
    }
    drive->write_refusal = SENSE_NONE;
    drive->has_lost_writes = drive->has_failed_roll_back = drive->has_uncommitted_damage = false;
    drive->planned_layout.count = 0;
    drive->alerts = drive->reported_alerts = 0;
    drive->has_given_programmable_warning = false;
    drive->has_estimated_position = false;
    ssc_reset_compression(drive);
    drive->mechanism.state = MECHANISM_POSITIONED;
    drive->mechanism.address = drive->position.address;
    ssc_note_flaws(drive);
    return true;
}

static void unmount(struct drive *base)
{
    struct tape_drive *drive = tape_drive_of(base);
    ssc_wind_to(drive, drive->format->load_address);
    ssc_end_history(drive);
    tape_close(drive->tape);
    drive->tape = NULL;
}

/* Saves damage that is not yet committed. If that fails, the tape is rolled back as after
 * a lost write. */
static bool commit_damage(struct tape_drive *drive)
{
    struct error error;
    bool has_damage = drive->tape && drive->has_uncommitted_damage;
    drive->has_uncommitted_damage = false;
    if (!has_damage || tape_commit_damage(drive->tape, &error))
        return true;
    ssc_roll_back(drive, &error);
    drive->has_lost_writes = true;
    return false;
}

static bool flush(struct drive *base)
{
    struct tape_drive *drive = tape_drive_of(base);
    return ssc_stop(drive) && commit_damage(drive);
}

static void describe(struct drive *base, struct report *report)
{
    struct tape_drive *drive = tape_drive_of(base);
    if (drive->motion == MOTION_WRITING)
        ssc_drain(drive);
    report->number(report, "partition", drive->partition);
    report->number(report, "file_number", drive->position.file_marks);
    report->number(report, "block", drive->position.number);
    report->real(report, "head_metres", drive->format->metres(drive->position.address));
    report->number(report, "left_bytes", ssc_bytes_left(drive));
    report->flag(report, "write_once", tape_is_write_once(drive->tape));
    report->flag(report, "compression", drive->settings.compresses);
    report->number(report, "repositions", drive->mechanism.repositions);
    tape_describe_flaws(drive->tape, report);
}

/* Between commands: writes behind, or else saves damage, reads ahead and tidies the file. */
static int background(void *context)
{
    struct tape_drive *drive = context;
    if (drive->motion == MOTION_WRITING) {
        int delay = ssc_write_behind(drive);
        return delay == SCSI_IDLE ? drive_plan_checkpoint(&drive->base) : delay;
    }
    if (commit_damage(drive) && drive->motion == MOTION_READING && ssc_read_ahead(drive) == 0) {
        drive_plan_checkpoint(&drive->base);
        return 0;
    }
    return drive_tidy_cartridge(&drive->base);
}

static bool is_write_protected(const void *drive)
{
    return ((const struct tape_drive *)drive)->base.is_write_protected;
}

static bool is_at_start(const void *context)
{
    const struct tape_drive *drive = context;
    return !drive->tape || (drive->partition == 0 && drive->position.number == 0);
}

/* Windows' driver for Exabyte's Mammoth asks for 32 bytes of sense to learn how much
 * tape is left. */
static size_t extend_sense(const void *context, uint8_t sense[SCSI_SENSE_MAX])
{
    const struct tape_drive *drive = context;
    if (!drive->model->has_exabyte_sense)
        return SCSI_SENSE_SIZE;
    memset(sense + SCSI_SENSE_SIZE, 0, EXABYTE_SENSE_SIZE - SCSI_SENSE_SIZE);
    if (drive->tape)
        put_be24(sense + EXABYTE_TAPE_LEFT, ssc_bytes_left(drive) / EXABYTE_TAPE_UNIT);
    return EXABYTE_SENSE_SIZE;
}

/* Runs before a command or job on the drive's thread, when no instant command can be running. So a
 * position can be made exact here, and a roll-back that began in the background can be finished. */
static void prepare(void *context)
{
    struct tape_drive *drive = context;
    drive->history.is_in_use = true;
    ssc_settle_position(drive);
    if (drive->has_lost_writes)
        ssc_finish_roll_back(drive);
}

static bool self_test(void *context)
{
    const struct tape_drive *drive = context;
    return drive->format->self_test();
}

/* The identities differ in their pages. A SCSI-2 one also lacks the commands that are so marked. */
#define TAPE_DEVICE(mode_pages, log_pages)                                                         \
    {                                                                                              \
        .type = SCSI_SEQUENTIAL_ACCESS, .commands = commands, .command_count = COUNT_OF(commands), \
        .mode = (mode_pages), .log = (log_pages), .has_medium = drive_has_medium,                  \
        .is_write_protected = is_write_protected, .is_at_start = is_at_start,                      \
        .closes_file = ssc_closes_file, .extend_sense = extend_sense, .prepare = prepare,          \
        .self_test = self_test, .reset = ssc_reset, .background = background,                      \
    }

const struct scsi_device ssc_scsi_2_device = TAPE_DEVICE(&ssc_scsi_2_mode, &ssc_scsi_2_log);
const struct scsi_device ssc_device = TAPE_DEVICE(&ssc_mode, &ssc_log);
const struct scsi_device ssc_lto_device = TAPE_DEVICE(&ssc_lto_mode, &ssc_log);

static void init(struct drive *base, const struct drive_preset *preset)
{
    struct tape_drive *drive = tape_drive_of(base);
    drive->model = preset->behaviour;
    drive->format = drive->model->density->format;
    drive->settings = ssc_default_settings(drive);
    ssc_buffer_init(&drive->buffer);
}

static void release(struct drive *base)
{
    ssc_buffer_destroy(&tape_drive_of(base)->buffer);
}

const struct drive_operations ssc_operations = {
    .init = init,
    .release = release,
    .mount = mount,
    .unmount = unmount,
    .flush = flush,
    .cut_power = ssc_cut_power,
    .describe = describe,
    .decode_request = ssc_decode_request,
    .spend_time = ssc_spend_time,
    .damage = ssc_damage,
    .wear_facts = ssc_wear_facts,
    .locate_decay = ssc_locate_decay,
    .locate_in_request = ssc_locate_in_request,
    .raise_alerts = ssc_raise_alerts,
    .warn_early = ssc_warn_early,
    .count_recovery = ssc_count_recovery,
    .find_file_start = ssc_find_file_start,
};

const char *ssc_unusable_key(const struct config_drive *config)
{
    return config->device_type      ? "device_type"
           : config->blank_as_zeros ? "blank_as_zeros"
           : config->medium.sides   ? "medium.side"
                                    : NULL;
}
