#include "emulator/rack.h"

#include "base/clock.h"
#include "base/hash.h"
#include "emulator/drives/changer/changer.h"
#include "emulator/new_medium.h"

#include <stdlib.h>
#include <strings.h>
#include <sys/random.h>
#include <unistd.h>

static struct iscsi_chap chap_of(const struct config_chap *chap)
{
    return (struct iscsi_chap){chap->initiator.user, chap->initiator.secret, chap->mutual.user,
                               chap->mutual.secret};
}

static bool create_drive(struct rack *rack, size_t index, struct error *error)
{
    const struct drive_plan *plan = &rack->plans[index];
    struct bay *bay = &rack->bays[index];
    bay->drive = drive_create(plan->kind, plan->config, plan->preset, plan->changer,
                              hash_text(HASH_START + rack->seed, plan->config->name), error);
    if (!bay->drive)
        error_prefix(error, "%s", plan->config->name);
    return bay->drive != NULL;
}

/* Small enough to be written in a config as it is printed, by any tool. */
static uint64_t random_seed(void)
{
    uint32_t seed = 0;
    return getrandom(&seed, sizeof seed, 0) > 0 ? seed : monotonic_ms();
}

bool rack_plan(struct rack *rack, const struct config *config, struct error *error)
{
    size_t count;
    *rack = (struct rack){.config = config,
                          .seed = config->seed.is_set ? config->seed.value : random_seed(),
                          .plans = preflight(config, &count, error)};
    if (!rack->plans)
        return false;
    rack->bays = calloc(count, sizeof *rack->bays);
    rack->fault_targets = calloc(count, sizeof *rack->fault_targets);
    if (!rack->bays || !rack->fault_targets) {
        preflight_free(rack->plans, count);
        rack->plans = NULL;
        return FAIL(error, OUT_OF_MEMORY);
    }
    rack->drive_count = count;
    faults_init(&rack->faults, rack->seed, rack->fault_targets, count);
    for (size_t i = 0; i < count; i++) {
        rack->fault_targets[i].kind = rack->plans[i].kind;
        rack->fault_targets[i].config = rack->plans[i].config;
        bay_init(&rack->bays[i], &rack->plans[i], &rack->faults, &rack->fault_targets[i]);
    }
    if (faults_configure(&rack->faults, &config->faults, error))
        return true;
    error_prefix(error, "%s", config->source);
    return false;
}

bool rack_prepare(struct rack *rack, struct error *error)
{
    const struct config *config = rack->config;
    rack->targets = calloc(config->target_count, sizeof *rack->targets);
    if (!rack->targets)
        return FAIL(error, OUT_OF_MEMORY);
    rack->settings = (struct iscsi_settings){rack->targets, config->target_count,
                                             chap_of(&config->discovery_chap)};
    for (size_t i = 0; i < config->target_count; i++) {
        const struct config_target *target = &config->targets[i];
        rack->targets[i] =
            (struct iscsi_target){target->name, scsi_target_create(), chap_of(&target->chap),
                                  target->allow, target->allow_count};
        if (!rack->targets[i].scsi)
            return FAIL(error, OUT_OF_MEMORY);
    }
    for (size_t i = 0; i < rack->drive_count; i++)
        if (rack->plans[i].state != MEDIUM_TO_CREATE && !create_drive(rack, i, error))
            return false;
    return true;
}

static bool create_medium(const struct rack *rack, const struct drive_plan *plan,
                          struct error *error)
{
    if (new_medium_create(rack->config, plan->config->name, &plan->config->medium, plan->type,
                          error))
        return true;
    error_prefix(error, "%s", plan->config->name);
    return false;
}

static bool start_changer(struct rack *rack, const struct bay *bay, struct error *error)
{
    for (size_t i = 0; i < rack->drive_count; i++)
        if (rack->plans[i].changer == bay->plan->config)
            library_connect(bay->plan->library, rack->bays[i].drive);
    if (changer_start(bay->drive, bay->plan->library, rack->config, error))
        return true;
    error_prefix(error, "%s", bay->plan->config->name);
    return false;
}

static bool attach_drive(struct rack *rack, size_t index, struct error *error)
{
    const struct drive_plan *plan = &rack->plans[index];
    struct scsi_identity identity = drive_identity(plan->preset, plan->target, plan->config);
    struct scsi_lu *lu =
        scsi_target_add(rack->targets[plan->target - rack->config->targets].scsi,
                        plan->kind->device(plan->config), rack->bays[index].drive, &identity);
    if (!lu)
        return FAIL(error, "%s: cannot start the drive's thread", plan->config->name);
    bay_attach(&rack->bays[index], lu);
    return true;
}

bool rack_start(struct rack *rack, struct error *error)
{
    size_t created = 0;
    while (created < rack->drive_count && (rack->plans[created].state != MEDIUM_TO_CREATE ||
                                           create_medium(rack, &rack->plans[created], error)))
        created++;
    bool is_started = created == rack->drive_count;
    for (size_t i = 0; is_started && i < rack->drive_count; i++)
        is_started =
            (rack->bays[i].drive || create_drive(rack, i, error)) && attach_drive(rack, i, error);
    for (size_t i = 0; is_started && i < rack->drive_count; i++)
        is_started = !rack->plans[i].library || start_changer(rack, &rack->bays[i], error);
    for (size_t i = 0; !is_started && i < created; i++)
        if (rack->plans[i].state == MEDIUM_TO_CREATE)
            unlink(rack->plans[i].config->medium.file);
    return is_started;
}

bool rack_stop(struct rack *rack)
{
    for (size_t i = 0; i < rack->settings.target_count; i++)
        scsi_target_destroy(rack->targets[i].scsi);
    bool is_saved = true;
    for (size_t i = 0; i < rack->drive_count; i++) {
        is_saved &= !rack->bays[i].drive || drive_destroy(rack->bays[i].drive);
        trace_destroy(&rack->bays[i].trace);
    }
    faults_destroy(&rack->faults);
    free(rack->targets);
    free(rack->fault_targets);
    free(rack->bays);
    preflight_free(rack->plans, rack->drive_count);
    *rack = (struct rack){0};
    return is_saved;
}

struct bay *rack_bay_named(const struct rack *rack, const char *name, struct error *error)
{
    error_set(error, "there is no drive \"%s\"", name);
    for (size_t i = 0; i < rack->drive_count; i++) {
        if (strcasecmp(rack->plans[i].config->name, name) == 0)
            return &rack->bays[i];
        error_add_choice(error, i, rack->plans[i].config->name);
    }
    return NULL;
}
