/* 64 initiators on one disc, with resets, ejects and disconnects, for CROWD_SECONDS. */
#include "iscsi/operator.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#define HOSTS 64U
#define PLACES 8U
#define BLOCKS 16U
#define SIZE (BLOCKS * KIB)

static atomic_bool is_over;
static atomic_ulong right_reads, wrong_reads;

/* Each host has places of its own. A write that was not answered may or may not be there. */
struct host {
    pthread_t thread;
    struct iscsi_context *iscsi;
    uint32_t number;
    uint64_t seed, answered[PLACES], sent[PLACES];
};

static uint32_t block_of(const struct host *host, uint32_t place)
{
    return (host->number * PLACES + place) * BLOCKS;
}

static void fill(const struct host *host, uint32_t place, uint64_t generation, uint8_t *data)
{
    random_fill(generation << 32 | block_of(host, place), data, SIZE);
    memcpy(data, &generation, sizeof generation);
    if (generation == 0)
        memset(data, 0, SIZE);
}

static int finish(struct scsi_task *task)
{
    int status = task ? task->status : SCSI_STATUS_ERROR;
    if (task)
        scsi_free_scsi_task(task);
    return status;
}

static int write_place(struct host *host, uint32_t place)
{
    uint8_t data[SIZE];
    fill(host, place, ++host->sent[place], data);
    int status = finish(
        iscsi_write10_sync(host->iscsi, 0, block_of(host, place), data, SIZE, KIB, 0, 0, 0, 0, 0));
    host->answered[place] = status == SCSI_STATUS_GOOD ? host->sent[place] : host->answered[place];
    return status;
}

static int read_place(struct host *host, uint32_t place)
{
    struct scsi_task *task =
        iscsi_read10_sync(host->iscsi, 0, block_of(host, place), SIZE, KIB, 0, 0, 0, 0, 0);
    if (task && task->status == SCSI_STATUS_GOOD) {
        uint8_t expected[SIZE];
        uint64_t generation;
        memcpy(&generation, task->datain.data, sizeof generation);
        fill(host, place, generation, expected);
        bool is_right = generation >= host->answered[place] && generation <= host->sent[place] &&
                        memcmp(task->datain.data, expected, SIZE) == 0;
        atomic_fetch_add(is_right ? &right_reads : &wrong_reads, 1);
    }
    return finish(task);
}

/* Another host's reset takes a command away without a word, and only the timeout tells. */
static void *visit(void *context)
{
    struct host *host = context;
    char name[64];
    snprintf(name, sizeof name, HOST_NAME "-%u", host->number);
    while (!is_over) {
        host->iscsi = iscsi_create_context(name);
        iscsi_set_targetname(host->iscsi, TARGET);
        iscsi_set_session_type(host->iscsi, ISCSI_SESSION_NORMAL);
        iscsi_set_isid_random(host->iscsi, 1, 0);
        iscsi_set_noautoreconnect(host->iscsi, 1);
        bool is_up = iscsi_connect_sync(host->iscsi, lab.portals[0]) == 0 &&
                     iscsi_login_sync(host->iscsi) == 0;
        iscsi_set_timeout(host->iscsi, 2);
        while (is_up && !is_over && random_below(&host->seed, 100) > 0) {
            uint32_t place = random_below(&host->seed, PLACES);
            is_up =
                (random_below(&host->seed, 2) ? write_place : read_place)(host, place) <= UINT8_MAX;
        }
        iscsi_destroy_context(host->iscsi);
    }
    return NULL;
}

TEST(no_host_reads_a_wrong_byte)
{
    static struct host hosts[HOSTS];
    const char *text = getenv("CROWD_SECONDS");
    double end = seconds() + (text ? strtod(text, NULL) : 2);
    start_lab(LIVE_MO);
    for (uint32_t i = 0; i < HOSTS; i++) {
        hosts[i] = (struct host){.number = i, .seed = i};
        REQUIRE(pthread_create(&hosts[i].thread, NULL, visit, &hosts[i]) == 0);
    }
    for (unsigned turn = 0; seconds() < end || turn < 8 || (right_reads == 0 && wrong_reads == 0);
         turn++) {
        usleep(200000);
        if (turn % 8 == 7)
            assert_int_equal(iscsi_task_mgmt_lun_reset_sync(lab.host, 0), 0);
        else
            order("{'command': '%s', 'drive': 'd'}", turn % 8 == 2   ? "eject"
                                                     : turn % 8 == 3 ? "load"
                                                                     : "status");
    }
    is_over = true;
    for (uint32_t i = 0; i < HOSTS; i++)
        pthread_join(hosts[i].thread, NULL);
    print_message("# %lu reads were checked\n", (unsigned long)right_reads);
    assert_int_equal(wrong_reads, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {LAB_TEST(no_host_reads_a_wrong_byte)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
