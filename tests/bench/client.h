/* The one libiscsi client of the benchmarks. Any failure ends the program. */
#pragma once

#include "support/support.h"

#include <err.h>
#include <iscsi/iscsi.h>

#define LARGEST_TRANSFER MIB

struct drive {
    struct iscsi_context *iscsi;
    int lun;
    uint32_t block_size, blocks; /* 0 for a tape. */
};

struct drive attach(const char *address);
void command(struct drive drive, uint8_t *cdb, int cdb_size);

/* The nth transfer of incompressible data: to its own place on a disc, or to a tape's head. */
const uint8_t *data_of(size_t n, size_t size);
struct scsi_task *write_task(struct drive drive, size_t n, size_t size);
struct scsi_task *read_task(struct drive drive, size_t n, size_t size, uint8_t *into);
void check_data(const uint8_t *received, size_t n, size_t size);

void write_transfer(struct drive drive, size_t n, size_t size);
/* Checks what it gets. */
void read_transfer(struct drive drive, size_t n, size_t size);

/* With a file mark, on a tape. */
void flush(struct drive drive);
void go_to_start(struct drive drive);
