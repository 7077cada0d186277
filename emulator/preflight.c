#include "emulator/preflight.h"

#include "base/hash.h"
#include "emulator/paths.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

static int64_t count_of(struct config_number number)
{
    return number.is_set ? (int64_t)MIN(number.value, INT32_MAX) : MEDIUM_UNSET;
}

static struct medium_count optional_count_of(struct config_number number)
{
    return (struct medium_count){number.is_set, (uint32_t)MIN(number.value, UINT32_MAX)};
}

struct medium_options preflight_options(const struct config *config,
                                        const struct config_drive *drive)
{
    const struct config_medium *medium = &drive->medium;
    return (struct medium_options){
        .label = medium->label,
        .seed = config->seed.is_set ? hash_text(HASH_START ^ config->seed.value, drive->name) : 0,
        .capacity = medium->capacity,
        .random_defects = medium->defects.random_count,
        .defects = medium->defects.list,
        .defect_count = medium->defects.count,
        .is_uninitialized = medium->initialized == CONFIG_FALSE,
        .skips_certification = medium->certify == CONFIG_FALSE,
        .grouping = {count_of(medium->groups), count_of(medium->data_sectors),
                     count_of(medium->spare_sectors)},
        .spare_interval = optional_count_of(medium->spare_interval),
        .spare_length = optional_count_of(medium->spare_length),
        .is_single_sided = medium->single_sided,
        .image = medium->image,
        .layer_break = medium->layer_break.value,
        .track_path = !medium->has_parallel_path                 ? TRACK_PATH_UNSET
                      : medium->has_parallel_path == CONFIG_TRUE ? TRACK_PATH_PARALLEL
                                                                 : TRACK_PATH_OPPOSITE,
    };
}

static bool examine_file(struct drive_plan *plan, struct error *error)
{
    struct medium medium;
    if (!medium_open(&medium, plan->config->medium.file, CARTRIDGE_READ, error)) {
        plan->state = MEDIUM_IN_USE;
        return error->busy;
    }
    bool is_usable = drive_takes(plan->kind, medium.type, error) &&
                     (!plan->type || plan->type == medium.type ||
                      FAIL(error, "the cartridge is a %s, but the config says %s",
                           medium.type->name, plan->type->name)) &&
                     medium_check_sides(&medium, plan->config->medium.sides, error) &&
                     medium.type->format->probe(&medium, error);
    plan->type = medium.type;
    plan->state = MEDIUM_READY;
    medium_close(&medium);
    return is_usable;
}

static bool plan_file(struct drive_plan *plan, struct error *error)
{
    const char *path = plan->config->medium.file;
    struct stat status;
    if (lstat(path, &status) == 0 || errno != ENOENT)
        return examine_file(plan, error);
    plan->state = MEDIUM_TO_CREATE;
    const struct config_medium *medium = &plan->config->medium;
    if (medium->single_sided && medium->sides & MEDIUM_SIDE_B)
        return FAIL(error, "a single-sided disc has no side B");
    if (medium->image && eaccess(medium->image, R_OK) != 0)
        return FAIL(error, "%s: %s", medium->image, strerror(errno));
    return plan->type ? path_can_create(path, error)
                      : FAIL(error, "there is no such file; give a \"type\" to have it created");
}

static bool plan_medium(const struct config *config, struct drive_plan *plan, struct error *error)
{
    const struct config_medium *medium = &plan->config->medium;
    if (medium->type) {
        struct medium_options options = preflight_options(config, plan->config);
        plan->type = medium_type_named(medium->type, error);
        if (!plan->type || !drive_takes(plan->kind, plan->type, error) ||
            !medium_check_options(plan->type, &options, error))
            return false;
    }
    if (plan_file(plan, error))
        return true;
    error_prefix(error, "%s", medium->file);
    return false;
}

static bool check_sharing(const struct drive_plan *plans, size_t index, struct error *error)
{
    const char *file = plans[index].config->medium.file;
    for (size_t i = 0; i < index; i++)
        if (plans[i].config->medium.file && path_is_same(plans[i].config->medium.file, file))
            return FAIL(error, "%s: the cartridge is in use by drive \"%s\" too", file,
                        plans[i].config->name);
    return true;
}

/* Returns the key that is at fault, or null. */
static const char *plan_drive(const struct config *config, struct drive_plan *plans, size_t index,
                              struct error *error)
{
    struct drive_plan *plan = &plans[index];
    plan->kind = drive_kind_named(plan->config->kind, error);
    if (!plan->kind)
        return "drive";
    plan->preset = drive_preset_named(plan->kind, plan->config->identity.preset, error);
    if (!plan->preset)
        return "identity";
    const char *unusable = plan->kind->unusable_key(plan->config);
    for (enum timing_constant constant = 0; !unusable && constant < TIMING_CONSTANTS; constant++) {
        if (plan->config->timing.constants[constant].is_set &&
            plan->kind->timing[constant] == TIMING_UNUSED) {
            error_set(error, "the %s drive has no use for \"%s\"", plan->kind->name,
                      config_timing_key(constant));
            return "timing";
        }
    }
    if (unusable) {
        error_set(error, "the %s drive does not take this setting", plan->kind->name);
        return unusable;
    }
    if (plan->config->medium.file &&
        !(check_sharing(plans, index, error) && plan_medium(config, plan, error)))
        return "medium";
    return NULL;
}

struct drive_plan *preflight(const struct config *config, size_t *count, struct error *error)
{
    *count = 0;
    for (size_t t = 0; t < config->target_count; t++)
        *count += config->targets[t].drive_count;
    struct drive_plan *plans = calloc(*count + 1, sizeof *plans);
    if (!plans) {
        error_set(error, OUT_OF_MEMORY);
        return NULL;
    }
    size_t index = 0;
    for (size_t t = 0; t < config->target_count; t++) {
        const struct config_target *target = &config->targets[t];
        for (size_t lun = 0; lun < target->drive_count; lun++, index++) {
            plans[index] =
                (struct drive_plan){.target = target, .config = &target->drives[lun], .lun = lun};
            const char *key = plan_drive(config, plans, index, error);
            if (key) {
                error_prefix(error, "%s: %s.%s", config->source, target->drives[lun].place, key);
                free(plans);
                return NULL;
            }
        }
    }
    return plans;
}
