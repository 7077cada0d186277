/* What a unit keeps for each initiator: attentions, deferred errors, sense and locks. */
#include "target/core.h"

#include "base/bytes.h"
#include "base/clock.h"

#include <string.h>

#define PROGRESS_IS_VALID 0x80

static const enum scsi_sense attention_senses[ATTENTION_COUNT] = {
    [ATTENTION_POWER_ON] = SENSE_POWER_ON_OR_RESET,
    [ATTENTION_RESET] = SENSE_DEVICE_RESET,
    [ATTENTION_COMMANDS_CLEARED] = SENSE_COMMANDS_CLEARED,
    [ATTENTION_MEDIUM_CHANGED] = SENSE_MEDIUM_CHANGED,
    [ATTENTION_MODE_CHANGED] = SENSE_MODE_PARAMETERS_CHANGED,
    [ATTENTION_LOG_CHANGED] = SENSE_LOG_PARAMETERS_CHANGED,
    [ATTENTION_MAIL_SLOT_USED] = SENSE_MAIL_SLOT_USED,
    [ATTENTION_RESERVATIONS_PREEMPTED] = SENSE_RESERVATIONS_PREEMPTED,
    [ATTENTION_RESERVATIONS_RELEASED] = SENSE_RESERVATIONS_RELEASED,
    [ATTENTION_REGISTRATIONS_PREEMPTED] = SENSE_REGISTRATIONS_PREEMPTED,
};

void scsi_raise_attention(struct scsi_lu *lu, enum scsi_attention attention,
                          const struct scsi_task *except)
{
    pthread_mutex_lock(&lu->lock);
    lu->attentions[attention]++;
    if (except)
        scsi_relation_of(except)->attentions_seen[attention]++;
    pthread_mutex_unlock(&lu->lock);
}

uint32_t *scsi_initiator_note(const struct scsi_task *task)
{
    return &scsi_relation_of(task)->drive_note;
}

void scsi_nexus_commands_cleared(struct scsi_nexus *nexus, uint32_t lun)
{
    struct scsi_lu *lu = nexus->target->lus[lun];
    pthread_mutex_lock(&lu->lock);
    nexus->relations[lun].attentions_seen[ATTENTION_COMMANDS_CLEARED]--;
    pthread_mutex_unlock(&lu->lock);
}

void scsi_defer_error(struct scsi_lu *lu, enum scsi_sense sense)
{
    pthread_mutex_lock(&lu->lock);
    lu->deferred_errors++;
    lu->deferred_sense = sense;
    lu->deferred_is_unreported = true;
    pthread_mutex_unlock(&lu->lock);
}

void scsi_note_writer(struct scsi_task *task)
{
    struct scsi_lu *lu = task->lu;
    struct scsi_relation *relation = scsi_relation_of(task);
    pthread_mutex_lock(&lu->lock);
    if (!relation->has_written && !task->aborted) {
        relation->has_written = true;
        relation->deferred_errors_seen = lu->deferred_errors;
        lu->writers++;
    }
    pthread_mutex_unlock(&lu->lock);
}

void scsi_defer_to_sender(struct scsi_task *task, enum scsi_sense sense)
{
    struct scsi_relation *relation = scsi_relation_of(task);
    pthread_mutex_lock(&task->lu->lock);
    relation->has_own_deferred_error = true;
    relation->own_deferred_sense = sense;
    pthread_mutex_unlock(&task->lu->lock);
}

static bool take_own_deferred_error(struct scsi_task *task)
{
    struct scsi_relation *relation = scsi_relation_of(task);
    if (!relation->has_own_deferred_error)
        return false;
    relation->has_own_deferred_error = false;
    scsi_fail_deferred(task, relation->own_deferred_sense);
    return true;
}

/* A bystander must not swallow the writer's error, but hears of it if the writer has gone. */
static bool take_deferred_error(struct scsi_task *task)
{
    struct scsi_lu *lu = task->lu;
    struct scsi_relation *relation = scsi_relation_of(task);
    if (relation->has_written ? relation->deferred_errors_seen == lu->deferred_errors
                              : !lu->deferred_is_unreported || lu->writers > 0)
        return false;
    relation->deferred_errors_seen = lu->deferred_errors;
    lu->deferred_is_unreported = false;
    scsi_fail_deferred(task, lu->deferred_sense);
    return true;
}

void scsi_report_deferred_error(struct scsi_task *task)
{
    pthread_mutex_lock(&task->lu->lock);
    if (!take_deferred_error(task))
        scsi_fail(task, task->lu->deferred_sense);
    pthread_mutex_unlock(&task->lu->lock);
}

/* Linux's st takes any attention at open to mean that the tape is at its start. A newcomer that
 * only asks whether a tape in mid-use is ready is therefore not told of the power-on. */
static bool would_mislead(const struct scsi_task *task, enum scsi_attention attention)
{
    const struct scsi_device *device = task->lu->device;
    return attention == ATTENTION_POWER_ON && task->cdb[0] == SCSI_TEST_UNIT_READY &&
           device->is_at_start && !device->is_at_start(scsi_drive(task));
}

static bool take_attention(struct scsi_task *task)
{
    const uint32_t *raised = task->lu->attentions;
    struct scsi_relation *relation = scsi_relation_of(task);
    uint32_t *seen = relation->attentions_seen;
    for (enum scsi_attention attention = 0; attention < ATTENTION_COUNT; attention++) {
        if (seen[attention] == raised[attention])
            continue;
        seen[attention] = raised[attention];
        if (would_mislead(task, attention))
            continue;
        if (attention == ATTENTION_MEDIUM_CHANGED ||
            (attention == ATTENTION_POWER_ON && raised[attention] > 0) ||
            (attention <= ATTENTION_RESET &&
             seen[ATTENTION_MEDIUM_CHANGED] != raised[ATTENTION_MEDIUM_CHANGED])) {
            task->change_told = relation->change_told = ++task->nexus->changes_told;
            relation->change_sense = attention_senses[attention];
        }
        /* After a power-on or reset, a host takes everything to have changed. */
        if (attention <= ATTENTION_RESET)
            memcpy(seen, raised, sizeof task->lu->attentions);
        scsi_fail(task, attention_senses[attention]);
        return true;
    }
    return false;
}

bool scsi_take_condition(struct scsi_task *task)
{
    pthread_mutex_lock(&task->lu->lock);
    bool taken = take_attention(task) || take_deferred_error(task) || take_own_deferred_error(task);
    pthread_mutex_unlock(&task->lu->lock);
    return taken;
}

bool scsi_was_sent_unaware(struct scsi_task *task)
{
    const struct scsi_relation *relation = scsi_relation_of(task);
    pthread_mutex_lock(&task->lu->lock);
    if (task->change_heard < relation->change_told) {
        task->change_told = relation->change_told;
        scsi_fail(task, relation->change_sense);
    }
    pthread_mutex_unlock(&task->lu->lock);
    return task->change_told != 0;
}

void scsi_hold_off(struct scsi_lu *lu, enum scsi_sense sense, uint64_t until, bool only_to_polls)
{
    pthread_mutex_lock(&lu->lock);
    lu->hold_off.sense = sense;
    lu->hold_off.from = monotonic_ns();
    lu->hold_off.until = until;
    lu->hold_off.only_to_polls = only_to_polls;
    pthread_mutex_unlock(&lu->lock);
}

bool scsi_is_held_off(struct scsi_task *task, bool is_poll)
{
    struct scsi_lu *lu = task->lu;
    pthread_mutex_lock(&lu->lock);
    uint64_t now = lu->hold_off.until ? monotonic_ns() : 0;
    if (now >= lu->hold_off.until)
        lu->hold_off.until = 0;
    bool is_held_off = lu->hold_off.until && (is_poll || !lu->hold_off.only_to_polls);
    if (is_held_off) {
        scsi_fail(task, lu->hold_off.sense);
        task->sense[15] = PROGRESS_IS_VALID;
        put_be16(task->sense + 16, (uint64_t)(UINT16_MAX * (double)(now - lu->hold_off.from) /
                                              (double)(lu->hold_off.until - lu->hold_off.from)));
    }
    pthread_mutex_unlock(&lu->lock);
    return is_held_off;
}

void scsi_drop_connection(struct scsi_task *task)
{
    task->drops_connection = true;
    pthread_mutex_lock(&task->lu->lock);
    scsi_relation_of(task)->is_being_dropped = !task->aborted;
    pthread_mutex_unlock(&task->lu->lock);
}

bool scsi_is_being_dropped(struct scsi_task *task)
{
    pthread_mutex_lock(&task->lu->lock);
    task->drops_connection = scsi_relation_of(task)->is_being_dropped;
    pthread_mutex_unlock(&task->lu->lock);
    return task->drops_connection;
}

const char *scsi_initiator_port(const struct scsi_task *task)
{
    return task->nexus->initiator_port;
}

void scsi_request_sense(struct scsi_task *task)
{
    struct scsi_lu *lu = task->lu;
    const struct scsi_relation *relation = scsi_relation_of(task);
    pthread_mutex_lock(&lu->lock);
    memcpy(task->sense, relation->sense, relation->sense_size);
    task->sense_size = relation->sense_size;
    pthread_mutex_unlock(&lu->lock);

    if (task->sense_size == 0) {
        if (!scsi_take_condition(task) && !scsi_is_held_off(task, true))
            scsi_fail(task,
                      lu->device->has_medium(lu->drive) ? SENSE_NONE : SENSE_MEDIUM_NOT_PRESENT);
        scsi_extend_sense(task);
    }
    size_t size = task->sense_size;
    task->status = SCSI_GOOD;
    task->sense_size = 0;
    scsi_reply(task, task->sense, size, task->cdb[4]);
}

void scsi_set_prevention(struct scsi_lu *lu, struct scsi_relation *relation, bool prevents)
{
    lu->removal_preventers -= relation->prevented_in_era == lu->era;
    lu->removal_preventers += prevents;
    relation->prevented_in_era = prevents ? lu->era : 0;
}

void scsi_prevent_allow(struct scsi_task *task)
{
    bool prevents = task->cdb[4] != 0;
    /* SPC-2 5.5.1: only allowing passes another's reservation. */
    if (prevents && scsi_conflicts(task, CONTROLS)) {
        task->status = SCSI_RESERVATION_CONFLICT;
        return;
    }
    pthread_mutex_lock(&task->lu->lock);
    scsi_set_prevention(task->lu, scsi_relation_of(task), prevents && !task->aborted);
    pthread_mutex_unlock(&task->lu->lock);
}

bool scsi_is_removal_prevented(struct scsi_lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    bool prevented = lu->removal_preventers > 0;
    pthread_mutex_unlock(&lu->lock);
    return prevented;
}

void scsi_reset_conditions(struct scsi_lu *lu, enum scsi_attention attention)
{
    pthread_mutex_lock(&lu->lock);
    lu->reserved_by = NULL;
    lu->removal_preventers = 0;
    lu->era = lu->era % UINT32_MAX + 1;
    lu->attentions[attention]++;
    pthread_mutex_unlock(&lu->lock);
}

void scsi_cycle_power(struct scsi_lu *lu)
{
    scsi_forget_registrations(lu);
    scsi_reset_conditions(lu, ATTENTION_POWER_ON);
}

void scsi_nexus_disconnect(struct scsi_nexus *nexus)
{
    for (uint32_t lun = 0; lun < nexus->target->lu_count; lun++) {
        struct scsi_lu *lu = nexus->target->lus[lun];
        struct scsi_relation *relation = &nexus->relations[lun];
        pthread_mutex_lock(&lu->lock);
        if (lu->reserved_by == nexus)
            lu->reserved_by = NULL;
        scsi_set_prevention(lu, relation, false);
        lu->writers -= relation->has_written;
        relation->has_written = relation->is_being_dropped = false;
        relation->change_told = 0;
        relation->sense_size = 0;
        pthread_mutex_unlock(&lu->lock);
    }
}
