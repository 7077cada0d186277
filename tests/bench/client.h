/*
 * The libiscsi client with which the benchmarks measure any target, vdrive or another. Any failure
 * ends the program.
 *
 * Transfers are numbered, and the number `n` decides both the data and, on a disc, the address: n
 * times the size. On a tape a transfer goes to the current position.
 *
 * Each thread must use a struct drive of its own. Call data_of once before starting any threads.
 */
#pragma once

#include "support/support.h"

#include <err.h>
#include <iscsi/iscsi.h>

#define LARGEST_TRANSFER MIB

struct drive {
    struct iscsi_context *iscsi;
    int lun;
    uint32_t block_size, blocks; /* Both are 0 for a tape. */
    bool has_other_data;         /* The nth WRITE sends the data of the transfer after it. */
};

/* Logs in to an iSCSI URL, which must be on loopback. The caller owns the session. */
struct drive attach(const char *address);
/* Sends a command that has no data, and waits for it. */
void command(struct drive drive, uint8_t *cdb, int cdb_size);

/* The data of the nth transfer. It is incompressible, and lasts as long as the program. */
const uint8_t *data_of(size_t n, size_t size);
/* Make the WRITE or READ of the nth transfer without sending it. The caller frees the task. */
struct scsi_task *write_task(struct drive drive, size_t n, size_t size);
struct scsi_task *read_task(struct drive drive, size_t n, size_t size, uint8_t *into);
/* Ends the program unless `received` is the data of the nth transfer. */
void check_data(const uint8_t *received, size_t n, size_t size);

/* Writes the nth transfer, and waits for the answer. */
void write_transfer(struct drive drive, size_t n, size_t size);
/* Reads the nth transfer, and checks its data. */
void read_transfer(struct drive drive, size_t n, size_t size);

/* Sends SYNCHRONIZE CACHE to a disc, or writes one file mark to a tape. */
void flush(struct drive drive);
/* Rewinds a tape. It does nothing to a disc. */
void go_to_start(struct drive drive);
