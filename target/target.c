/* A target's lists: logical units and nexuses. */
#include "target/core.h"

#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>

#define REMEMBERED_NEXUSES 1024
#define FLAT_ADDRESSING 0x40

struct scsi_target *scsi_target_create(void)
{
    struct scsi_target *target = calloc(1, sizeof *target);
    if (target)
        TAILQ_INIT(&target->nexuses);
    return target;
}

struct scsi_lu *scsi_target_add(struct scsi_target *target, const struct scsi_device *device,
                                void *drive, const struct scsi_identity *identity)
{
    struct scsi_lu *lu = target->lu_count < SCSI_MAX_LUNS ? malloc(sizeof *lu) : NULL;
    if (!lu)
        return NULL;
    *lu = (struct scsi_lu){
        .lun = target->lu_count, .device = device, .drive = drive, .identity = *identity, .era = 1};
    if (!scsi_lu_start(lu)) {
        free(lu);
        return NULL;
    }
    target->lus[target->lu_count++] = lu;
    return lu;
}

static void free_nexus(struct scsi_nexus *nexus)
{
    free(nexus->initiator_port);
    free(nexus);
}

void scsi_target_destroy(struct scsi_target *target)
{
    if (!target)
        return;
    for (uint32_t lun = 0; lun < target->lu_count; lun++) {
        scsi_lu_stop(target->lus[lun]);
        free(target->lus[lun]);
    }
    for (struct scsi_nexus *nexus = TAILQ_FIRST(&target->nexuses), *next; nexus; nexus = next) {
        next = TAILQ_NEXT(nexus, link);
        free_nexus(nexus);
    }
    free(target);
}

uint32_t scsi_lun_count(const struct scsi_target *target)
{
    return target->lu_count;
}

uint32_t scsi_decode_lun(const uint8_t address[8])
{
    bool is_single_level = get_be16(address + 2) == 0 && get_be32(address + 4) == 0;
    return is_single_level && (address[0] & ~FLAT_ADDRESSING) == 0 ? address[1] : SCSI_NO_LUN;
}

static void forget_oldest_nexus(struct scsi_target *target)
{
    struct scsi_nexus *nexus;
    TAILQ_FOREACH (nexus, &target->nexuses, link) {
        if (nexus->users == 0 && nexus->registrations == 0) {
            TAILQ_REMOVE(&target->nexuses, nexus, link);
            target->nexus_count--;
            free_nexus(nexus);
            return;
        }
    }
}

static struct scsi_nexus *create_nexus(struct scsi_target *target, const char *initiator_port)
{
    struct scsi_nexus *nexus =
        calloc(1, sizeof *nexus + target->lu_count * sizeof nexus->relations[0]);
    char *name = strdup(initiator_port);
    if (!nexus || !name) {
        free(nexus);
        free(name);
        return NULL;
    }
    nexus->target = target;
    nexus->initiator_port = name;
    for (uint32_t lun = 0; lun < target->lu_count; lun++) {
        struct scsi_lu *lu = target->lus[lun];
        struct scsi_relation *relation = &nexus->relations[lun];
        pthread_mutex_lock(&lu->lock);
        memcpy(relation->attentions_seen, lu->attentions, sizeof lu->attentions);
        relation->attentions_seen[ATTENTION_POWER_ON]--;
        pthread_mutex_unlock(&lu->lock);
    }
    if (target->nexus_count >= REMEMBERED_NEXUSES)
        forget_oldest_nexus(target);
    TAILQ_INSERT_TAIL(&target->nexuses, nexus, link);
    target->nexus_count++;
    return nexus;
}

struct scsi_nexus *scsi_nexus_connect(struct scsi_target *target, const char *initiator_port)
{
    struct scsi_nexus *nexus;
    TAILQ_FOREACH (nexus, &target->nexuses, link)
        if (strcmp(nexus->initiator_port, initiator_port) == 0)
            break;
    if (!nexus)
        nexus = create_nexus(target, initiator_port);
    if (nexus)
        nexus->users++;
    return nexus;
}

void scsi_nexus_release(struct scsi_nexus *nexus)
{
    nexus->users--;
    TAILQ_REMOVE(&nexus->target->nexuses, nexus, link);
    TAILQ_INSERT_TAIL(&nexus->target->nexuses, nexus, link);
}
