/* The benchmarks' libiscsi client. See client.h. */
#include "bench/client.h"

#include <iscsi/scsi-lowlevel.h>

#define POOL_SIZE (16 * MIB)

/* Random bytes. Each transfer's data is a window on them, so making it costs no time. */
static uint8_t pool[POOL_SIZE + LARGEST_TRANSFER];

/* Sets a disc's block size and count. A tape, which is device type 1, has neither. */
static void read_geometry(struct drive *drive)
{
    struct scsi_task *inquiry = iscsi_inquiry_sync(drive->iscsi, drive->lun, 0, 0, 36);
    if (!inquiry || inquiry->datain.size == 0)
        errx(1, "INQUIRY failed");
    if (inquiry->datain.data[0] != 1) {
        struct scsi_task *capacity = iscsi_readcapacity10_sync(drive->iscsi, drive->lun, 0, 0);
        if (!capacity || capacity->datain.size != 8)
            errx(1, "READ CAPACITY failed");
        drive->blocks = get_be32(capacity->datain.data) + 1;
        drive->block_size = get_be32(capacity->datain.data + 4);
        scsi_free_scsi_task(capacity);
    }
    scsi_free_scsi_task(inquiry);
}

struct drive attach(const char *address)
{
    struct iscsi_context *iscsi = iscsi_create_context("iqn.2026-12.local.vdrive:bench");
    struct iscsi_url *url = iscsi ? iscsi_parse_full_url(iscsi, address) : NULL;
    if (!url || strncmp(url->portal, "127.", 4) != 0)
        errx(2, "%s is not an iSCSI URL on loopback", address);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_header_digest(iscsi, ISCSI_HEADER_DIGEST_NONE);
    if (iscsi_full_connect_sync(iscsi, url->portal, url->lun) != 0)
        errx(1, "%s: %s", address, iscsi_get_error(iscsi));
    data_of(0, 0);
    struct drive drive = {.iscsi = iscsi, .lun = url->lun};
    read_geometry(&drive);
    iscsi_destroy_url(url);
    return drive;
}

static void run(struct drive drive, struct scsi_task *task)
{
    if (!iscsi_scsi_command_sync(drive.iscsi, drive.lun, task, NULL) || task->status != 0)
        errx(1, "command %02X failed: %s", task->cdb[0], iscsi_get_error(drive.iscsi));
    scsi_free_scsi_task(task);
}

void command(struct drive drive, uint8_t *cdb, int cdb_size)
{
    run(drive, scsi_create_task(cdb_size, cdb, SCSI_XFER_NONE, 0));
}

const uint8_t *data_of(size_t n, size_t size)
{
    static bool is_filled;
    if (!is_filled)
        random_fill(1, pool, sizeof pool);
    is_filled = true;
    return pool + n * (size + 64) % POOL_SIZE;
}

static struct scsi_task *transfer_task(struct drive drive, bool writes, size_t n, size_t size)
{
    uint8_t cdb[10] = {(drive.block_size ? 0x28 : 0x08) + 2 * writes};
    if (drive.block_size) {
        put_be32(cdb + 2, n * size / drive.block_size);
        put_be16(cdb + 7, size / drive.block_size);
    } else {
        put_be24(cdb + 2, size);
    }
    return scsi_create_task(drive.block_size ? 10 : 6, cdb,
                            writes ? SCSI_XFER_WRITE : SCSI_XFER_READ, (int)size);
}

struct scsi_task *write_task(struct drive drive, size_t n, size_t size)
{
    struct scsi_task *task = transfer_task(drive, true, n, size);
    scsi_task_add_data_out_buffer(task, (int)size,
                                  (uint8_t *)data_of(n + drive.has_other_data, size));
    return task;
}

struct scsi_task *read_task(struct drive drive, size_t n, size_t size, uint8_t *into)
{
    struct scsi_task *task = transfer_task(drive, false, n, size);
    scsi_task_add_data_in_buffer(task, (int)size, into);
    return task;
}

void check_data(const uint8_t *received, size_t n, size_t size)
{
    if (memcmp(received, data_of(n, size), size) != 0)
        errx(1, "transfer %zu came back wrong", n);
}

void write_transfer(struct drive drive, size_t n, size_t size)
{
    run(drive, write_task(drive, n, size));
}

void read_transfer(struct drive drive, size_t n, size_t size)
{
    static _Thread_local uint8_t received[LARGEST_TRANSFER];
    run(drive, read_task(drive, n, size, received));
    check_data(received, n, size);
}

void flush(struct drive drive)
{
    if (drive.block_size)
        command(drive, (uint8_t[10]){0x35}, 10);
    else
        command(drive, (uint8_t[6]){0x10, 0, 0, 0, 1}, 6);
}

void go_to_start(struct drive drive)
{
    if (!drive.block_size)
        command(drive, (uint8_t[6]){0x01}, 6);
}
