/* A byte picks the drive. Then come CDBs, each with a length byte and a parameter list. */
#include "fuzz/fuzz.h"

#include <semaphore.h>
#include <sys/param.h>

static sem_t completed;

static void complete(struct scsi_task *task)
{
    (void)task;
    sem_post(&completed);
}

/* The length byte's top bit pads the list to the size of some blocks. */
static void run(struct scsi_nexus *nexus, const uint8_t *cdb, const uint8_t *list, size_t size,
                bool is_padded)
{
    struct scsi_task task = {
        .nexus = nexus, .complete = complete, .data_out_size = is_padded ? 65536 : size};
    memcpy(task.cdb, cdb, scsi_cdb_size(cdb[0]));
    if (task.data_out_size > 0) {
        task.data_out = calloc(1, task.data_out_size);
        REQUIRE(task.data_out);
        memcpy(task.data_out, list, size);
    }
    if (!scsi_submit(&task, 0))
        sem_wait(&completed);
    scsi_task_release(&task);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    sem_init(&completed, 0, 0);
    struct scsi_nexus *nexus =
        scsi_nexus_connect(fuzz_start_rack(data[0])->targets[0].scsi, "iqn.b");
    run(nexus, (uint8_t[SCSI_CDB_MAX]){0}, data, 0, false);
    for (const uint8_t *at = data + 1, *end = data + size;
         at < end && at + scsi_cdb_size(*at) < end;) {
        const uint8_t *list = at + scsi_cdb_size(*at) + 1;
        size_t length = MIN(list[-1] & 0x7F, end - list);
        run(nexus, at, list, length, list[-1] & 0x80);
        at = list + length;
    }
    scsi_nexus_disconnect(nexus);
    scsi_nexus_release(nexus);
    fuzz_stop_rack();
    return 0;
}
