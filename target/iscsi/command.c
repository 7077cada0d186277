/*
 * Takes a SCSI command from its PDU to the core. A LUN gets a session's commands in order, each
 * with all of its data. Together, the commands in flight to one LUN move at most SCSI_MAX_TRANSFER
 * bytes.
 */
#include "target/iscsi/session.h"

#include "base/bytes.h"
#include "base/log.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum { COMMAND_READS = 0x40, COMMAND_WRITES = 0x20 };

static bool has_failed(const struct iscsi_task *task)
{
    return task->scsi.status != SCSI_GOOD;
}

/* Makes the task end with BUSY. Its Data-Out is still read, and discarded. */
static void answer_busy(struct iscsi_task *task, const char *reason)
{
    struct iscsi_session *session = task->session;
    task->scsi.status = SCSI_BUSY;
    if (!session->has_logged_busy)
        log_line("%s: a command is answered BUSY: %s", session->peer, reason);
    session->has_logged_busy = true;
}

/* Counts `size` bytes for the task against the limits on queued data, or makes it end with BUSY. */
static void claim_memory(struct iscsi_task *task, size_t size)
{
    struct iscsi_session *session = task->session;
    if (has_failed(task) || size <= task->queued_bytes)
        return;
    size_t more = size - task->queued_bytes;
    if (session->server->queued_bytes + more > ISCSI_MAX_QUEUED &&
        session->queued_bytes + more > ISCSI_QUEUED_SHARE) {
        answer_busy(task, "too much data is queued");
        return;
    }
    task->queued_bytes += more;
    session->queued_bytes += more;
    session->server->queued_bytes += more;
}

static void grow_data_out(struct iscsi_task *task, uint32_t size)
{
    claim_memory(task, size);
    if (has_failed(task) || size <= task->scsi.data_out_size)
        return;
    uint8_t *grown = realloc(task->scsi.data_out, size);
    if (grown) {
        task->scsi.data_out = grown;
        task->scsi.data_out_size = size;
    } else {
        answer_busy(task, OUT_OF_MEMORY);
    }
}

static void receive_into(struct iscsi_task *task)
{
    struct iscsi_session *session = task->session;
    session->receiving = task;
    if (!has_failed(task) && session->reader.data_size > 0)
        session->reader.data = task->scsi.data_out + task->received;
}

static void refuse(struct iscsi_session *session, enum pdu_reject_reason reason)
{
    iscsi_reject(session, reason);
    session->is_ignoring_pdu = true;
}

void iscsi_begin_command(struct iscsi_session *session)
{
    const uint8_t *header = session->reader.header;
    const struct iscsi_parameters *parameters = &session->parameters;
    uint32_t tag = get_be32(header + PDU_TASK_TAG), length = get_be32(header + PDU_EXPECTED_LENGTH);
    bool is_immediate = header[0] & PDU_IMMEDIATE, writes = header[1] & COMMAND_WRITES;
    uint32_t unsolicited = writes ? MIN(length, parameters->first_burst) : 0;
    uint32_t carried = session->reader.data_size;
    bool more_follows = !(header[1] & PDU_FINAL) && carried < unsolicited;
    if (carried > (parameters->immediate_data ? unsolicited : 0) ||
        (more_follows && parameters->initial_r2t)) {
        iscsi_reject(session, REJECT_PROTOCOL_ERROR);
        iscsi_session_end(session);
        return;
    }
    if (tag == PDU_NO_TAG || iscsi_find_task(session, tag)) {
        refuse(session, tag == PDU_NO_TAG ? REJECT_INVALID_FIELD : REJECT_TASK_IN_PROGRESS);
        return;
    }
    if (is_immediate && session->immediate_commands >= ISCSI_MAX_IMMEDIATE) {
        refuse(session, REJECT_TOO_MANY_IMMEDIATE);
        return;
    }
    struct iscsi_task *task = iscsi_task_create(session, scsi_decode_lun(header + PDU_LUN));
    if (!task) {
        iscsi_session_drop(session, OUT_OF_MEMORY);
        return;
    }
    (*(is_immediate ? &session->immediate_commands : &session->commands))++;
    memcpy(task->scsi.cdb, header + PDU_CDB, SCSI_CDB_MAX);
    memcpy(task->lun_address, header + PDU_LUN, sizeof task->lun_address);
    task->scsi.acknowledgements = session->acknowledgements;
    task->tag = tag;
    task->expected_length = length;
    task->is_immediate = is_immediate;
    task->writes = writes;
    task->reads = !writes && header[1] & COMMAND_READS;
    task->is_in_sequence = true;
    task->transfer_tag = PDU_NO_TAG;
    task->sequence_end = more_follows ? unsolicited : carried;
    if (writes && length > SCSI_MAX_TRANSFER)
        scsi_fail(&task->scsi, SENSE_INVALID_FIELD_IN_CDB);
    /* A session's only command gets memory for all of its data at once. A command that may have to
     * wait gets memory only for its unsolicited data. */
    grow_data_out(task,
                  writes && !is_immediate && session->commands == 1 ? length : task->sequence_end);
    receive_into(task);
}

void iscsi_begin_data_out(struct iscsi_session *session)
{
    const uint8_t *header = session->reader.header;
    struct iscsi_task *task = iscsi_find_task(session, get_be32(header + PDU_TASK_TAG));
    /* Data may still arrive for a command that was aborted or ignored. */
    if (!task)
        return;
    if (!task->is_in_sequence || get_be32(header + PDU_TRANSFER_TAG) != task->transfer_tag ||
        session->reader.data_size > task->sequence_end - task->received) {
        iscsi_session_drop(session, "it sent data that was not asked for");
        return;
    }
    /* RFC 7143 7.9: a PDU out of order means that another was lost. */
    if ((get_be32(header + PDU_DATA_SN) != task->data_sn++ ||
         get_be32(header + PDU_BUFFER_OFFSET) != task->received) &&
        !has_failed(task))
        scsi_fail(&task->scsi, SENSE_PROTOCOL_CRC_ERROR);
    receive_into(task);
}

void iscsi_end_task_pdu(struct iscsi_session *session, bool is_intact)
{
    struct iscsi_task *task = session->receiving;
    if (!task)
        return;
    session->receiving = NULL;
    if (!is_intact)
        scsi_fail(&task->scsi, SENSE_PROTOCOL_CRC_ERROR);
    task->received += session->reader.data_size;
    if (session->reader.header[1] & PDU_FINAL || task->received == task->sequence_end) {
        task->is_in_sequence = false;
        iscsi_advance_tasks(session, task->lun);
    }
}

static void request_data(struct iscsi_task *task)
{
    struct iscsi_session *session = task->session;
    uint32_t length = MIN(task->expected_length - task->received, session->parameters.max_burst);
    task->is_in_sequence = true;
    task->sequence_end = task->received + length;
    task->transfer_tag = session->next_transfer_tag++ % PDU_NO_TAG;
    task->data_sn = 0;

    uint8_t header[PDU_HEADER_SIZE] = {PDU_R2T, PDU_FINAL};
    memcpy(header + PDU_LUN, task->lun_address, sizeof task->lun_address);
    put_be32(header + PDU_TASK_TAG, task->tag);
    put_be32(header + PDU_TRANSFER_TAG, task->transfer_tag);
    put_be32(header + PDU_DATA_SN, task->r2t_sn++);
    put_be32(header + PDU_BUFFER_OFFSET, task->received);
    put_be32(header + PDU_DESIRED_LENGTH, length);
    iscsi_send(session, header, STATUS_CURRENT, NULL, 0);
}

/* Asks for the task's next data if it needs more. Returns true once no more is to come. */
static bool collect_data(struct iscsi_task *task)
{
    if (task->is_in_sequence)
        return false;
    if (task->writes)
        grow_data_out(task, task->expected_length);
    else
        claim_memory(task, MIN(task->expected_length, SCSI_MAX_TRANSFER));
    if (!task->writes || has_failed(task) || task->received == task->expected_length)
        return true;
    request_data(task);
    return false;
}

static void answer(struct iscsi_task *task)
{
    struct iscsi_session *session = task->session;
    bool drops = task->scsi.drops_connection;
    iscsi_task_mark_answered(task);
    if (drops) {
        scsi_abort(&task->scsi);
    } else if (!task->scsi.aborted && !task->scsi.is_reset) {
        scsi_answer_is_sent(&task->scsi, session->stat_sn);
        iscsi_respond(task);
    }
    if (task->unsent_pdus == 0)
        iscsi_task_destroy(task);
    if (drops)
        iscsi_session_drop(session, "a fault rule dropped it");
}

void iscsi_advance_tasks(struct iscsi_session *session, uint32_t lun)
{
    uint64_t admitted_bytes = 0;
    bool is_held_up = false;
    for (struct iscsi_task *task = TAILQ_FIRST(&session->tasks), *next;
         task && session->state == SESSION_OPEN; task = next) {
        next = TAILQ_NEXT(task, session_link);
        if (task->lun != lun)
            continue;
        admitted_bytes += MIN(task->expected_length, SCSI_MAX_TRANSFER);
        if (task->state != TASK_WAITING)
            continue;
        if (admitted_bytes > SCSI_MAX_TRANSFER)
            return;
        is_held_up |= !collect_data(task);
        if (is_held_up)
            continue;
        task->state = TASK_SUBMITTED;
        if (has_failed(task) || scsi_submit(&task->scsi, lun))
            answer(task);
        else
            wakeup_expect(&session->server->completion_signal);
    }
}

/* Answers or destroys the task, and then lets the tasks that waited behind it go on. */
static void finish(struct iscsi_task *task, void (*end)(struct iscsi_task *))
{
    struct iscsi_session *session = task->session;
    struct iscsi_tmf *request = task->awaited_by;
    uint32_t lun = task->lun;
    task->awaited_by = NULL;
    session->references++;
    end(task);
    if (request)
        iscsi_tmf_progress(request);
    iscsi_advance_tasks(session, lun);
    iscsi_session_release(session);
}

void iscsi_task_completed(struct iscsi_task *task)
{
    finish(task, answer);
}

void iscsi_task_sent(struct iscsi_task *task)
{
    finish(task, iscsi_task_destroy);
}
