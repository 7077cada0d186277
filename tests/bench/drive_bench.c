/*
 * Times a workload on up to four drives at once.
 *
 *   drive_bench WORK KIB TOTAL_MIB URL...
 *
 * WORK names a row of `workloads`, KIB is the size of a transfer, and TOTAL_MIB is the amount for
 * each drive. It prints the seconds that each phase took. If WORK is "data", it instead prints the
 * bytes that the workload "read" expects, for making an image.
 */
#include "bench/client.h"

#include <iscsi/scsi-lowlevel.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#define DEPTH 32
#define MAX_DRIVES 4
#define SEEKS 20
#define MOVES 1000
#define RANDOM_COMMANDS 20000
#define FLUSHED_COMMANDS 2000

/* The size of a transfer in bytes, and the number of transfers for each drive. */
static size_t size, count;

static void write_all(struct drive drive)
{
    for (size_t n = 0; n < count; n++)
        write_transfer(drive, n, size);
    flush(drive);
}

/* Writes other data than the other phases do, so that no target can skip a rewrite. */
static void write_other_data(struct drive drive)
{
    drive.has_other_data = true;
    write_all(drive);
}

static void read_all(struct drive drive)
{
    for (size_t n = 0; n < count; n++)
        read_transfer(drive, n, size);
}

static void write_files(struct drive drive)
{
    for (size_t n = 0; n < count; n++) {
        write_transfer(drive, n, size);
        flush(drive);
    }
}

static void seek_at_random(struct drive drive)
{
    uint64_t seed = 1;
    for (int i = 0; drive.block_size && i < SEEKS; i++) {
        uint8_t cdb[10] = {0x2B};
        put_be32(cdb + 2, random_below(&seed, drive.blocks));
        command(drive, cdb, 10);
    }
    go_to_start(drive);
}

static void write_at_random(struct drive drive)
{
    uint64_t seed = 1;
    for (int i = 0; i < RANDOM_COMMANDS; i++)
        write_transfer(drive, random_below(&seed, count), size);
    flush(drive);
}

static void write_and_flush_at_random(struct drive drive)
{
    uint64_t seed = 1;
    for (int i = 0; i < FLUSHED_COMMANDS; i++) {
        write_transfer(drive, random_below(&seed, count), size);
        flush(drive);
    }
}

/* Makes transfers at random places, and never two at one place, as a write-once disc demands. */
static void scatter(struct drive drive, void (*transfer)(struct drive drive, size_t n, size_t size))
{
    if (count < RANDOM_COMMANDS)
        errx(2, "scattering needs room for %d transfers", RANDOM_COMMANDS);
    bool *is_used = calloc(count, sizeof *is_used);
    if (!is_used)
        err(1, "calloc");
    uint64_t seed = 1;
    for (int done = 0; done < RANDOM_COMMANDS;) {
        size_t n = random_below(&seed, count);
        if (is_used[n])
            continue;
        is_used[n] = true;
        transfer(drive, n, size);
        done++;
    }
    free(is_used);
}

static void write_scattered(struct drive drive)
{
    scatter(drive, write_transfer);
    flush(drive);
}

static void read_scattered(struct drive drive)
{
    scatter(drive, read_transfer);
}

/* Reads the places that write_at_random has written, in the order of another seed. */
static void read_at_random(struct drive drive)
{
    size_t written[RANDOM_COMMANDS];
    uint64_t seed = 1;
    for (int i = 0; i < RANDOM_COMMANDS; i++)
        written[i] = random_below(&seed, count);
    seed = 2;
    for (int i = 0; i < RANDOM_COMMANDS; i++)
        read_transfer(drive, written[random_below(&seed, RANDOM_COMMANDS)], size);
}

/* Here `count` is the number of blocks and marks on the tape. */
static void locate_at_random(struct drive drive)
{
    uint64_t seed = 1;
    for (int i = 0; i < MOVES; i++) {
        uint8_t cdb[10] = {0x2B};
        put_be32(cdb + 3, random_below(&seed, count));
        command(drive, cdb, 10);
    }
}

static void space_to_end(struct drive drive)
{
    for (int i = 0; i < MOVES; i++) {
        go_to_start(drive);
        command(drive, (uint8_t[6]){0x11, 3}, 6);
    }
}

static void erase(struct drive drive)
{
    command(drive, (uint8_t[6]){0x19, 1}, 6);
}

/* One of the DEPTH commands that keep_queue_full has in flight. */
struct slot {
    bool is_busy, reads;
    size_t n;
    uint8_t *data;
};

static void on_answer(struct iscsi_context *iscsi, int status, void *task, void *context)
{
    struct slot *slot = context;
    if (status != 0)
        errx(1, "transfer %zu failed: %s", slot->n, iscsi_get_error(iscsi));
    if (slot->reads)
        check_data(slot->data, slot->n, size);
    slot->is_busy = false;
    scsi_free_scsi_task(task);
}

static void keep_queue_full(struct drive drive, bool reads)
{
    struct slot slots[DEPTH] = {0};
    uint8_t *buffers = malloc(DEPTH * size);
    for (size_t sent = 0, busy = 1; busy > 0;) {
        busy = 0;
        for (struct slot *slot = slots; slot < slots + DEPTH; busy += slot++->is_busy) {
            if (slot->is_busy || sent == count)
                continue;
            *slot = (struct slot){true, reads, sent++, buffers + (slot - slots) * size};
            struct scsi_task *task = reads ? read_task(drive, slot->n, size, slot->data)
                                           : write_task(drive, slot->n, size);
            iscsi_scsi_command_async(drive.iscsi, drive.lun, task, on_answer, NULL, slot);
        }
        struct pollfd socket = {iscsi_get_fd(drive.iscsi), (short)iscsi_which_events(drive.iscsi),
                                0};
        if (busy > 0 &&
            (poll(&socket, 1, -1) < 0 || iscsi_service(drive.iscsi, socket.revents) < 0))
            errx(1, "%s", iscsi_get_error(drive.iscsi));
    }
    free(buffers);
}

static void write_deep(struct drive drive)
{
    keep_queue_full(drive, false);
    flush(drive);
}

static void read_deep(struct drive drive)
{
    keep_queue_full(drive, true);
}

static const struct workload {
    const char *name;
    void (*phases[3])(struct drive drive);
} workloads[] = {
    {"stream", {write_all, read_all}},
    {"restream", {write_all, read_all, write_other_data}},
    {"read", {read_all}},
    {"deep", {write_deep, read_deep}},
    {"random", {write_other_data, write_at_random, read_at_random}},
    {"random-flushed", {write_other_data, write_and_flush_at_random}},
    {"scattered", {write_scattered, read_scattered}},
    {"files", {write_files}},
    {"position", {locate_at_random, space_to_end}},
    {"erase", {erase}},
    {"timed", {write_all, read_all, seek_at_random}},
    {"timed-read", {read_all, seek_at_random}},
};

static pthread_barrier_t barrier;
static const struct workload *workload = workloads;

static void *use_drive(void *url)
{
    struct drive drive = attach(url);
    for (size_t i = 0; i < COUNT_OF(workload->phases) && workload->phases[i]; i++) {
        /* The "timed" workloads are compared with the drive's modelled time, which counts rewinds.
         * All others rewind, and let the machine's disk settle, before the clock starts. */
        bool is_timed = strncmp(workload->name, "timed", 5) == 0;
        if (!is_timed) {
            go_to_start(drive);
            sync();
        }
        pthread_barrier_wait(&barrier);
        double start = seconds();
        if (is_timed)
            go_to_start(drive);
        workload->phases[i](drive);
        if (pthread_barrier_wait(&barrier) != 0)
            printf("%.4f ", seconds() - start);
    }
    iscsi_logout_sync(drive.iscsi);
    return NULL;
}

int main(int argc, char **argv)
{
    size = argc > 3 ? strtoul(argv[2], NULL, 10) * KIB : 0;
    if (size == 0 || size > LARGEST_TRANSFER || argc > 4 + MAX_DRIVES)
        errx(2, "usage: drive_bench WORK KIB TOTAL_MIB URL...");
    count = strtoul(argv[3], NULL, 10) * MIB / size;
    data_of(0, 0);
    if (strcmp(argv[1], "data") == 0) {
        for (size_t n = 0; n < count; n++)
            fwrite(data_of(n, size), 1, size, stdout);
        return fflush(stdout) != 0;
    }
    while (strcmp(workload->name, argv[1]) != 0)
        if (++workload == workloads + COUNT_OF(workloads))
            errx(2, "there is no work called %s", argv[1]);
    pthread_t threads[MAX_DRIVES];
    pthread_barrier_init(&barrier, NULL, argc - 4);
    for (int i = 4; i < argc; i++)
        pthread_create(&threads[i - 4], NULL, use_drive, argv[i]);
    for (int i = 4; i < argc; i++)
        pthread_join(threads[i - 4], NULL);
    putchar('\n');
    return 0;
}
