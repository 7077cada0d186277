/*
 * A real `vdrive serve` on loopback, and libiscsi hosts that use it. Commands and answers are
 * written as the bytes that SPC and SSC give, never with the program's own names.
 */
#pragma once

#include "support/support.h"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>

#define TARGET "iqn.2026-12.local.vdrive:test"
#define HOST_NAME "iqn.2026-12.local.vdrive:host"
#define LAB_BUFFER_SIZE (32 * MIB)

/* Pieces of a config. Keys start with a comma. */
#define DRIVE(name, keys, medium_keys)                                                             \
    "{'name': '" name "', 'drive': 'da2'" keys ", 'medium': {'file': '" name                       \
    ".cart', 'type': 'da2-22m'" medium_keys "}}"
#define DISC(drive, type, keys, medium_keys)                                                       \
    CONFIG("", "{'name': 'd', 'drive': '" drive "'" keys                                           \
               ", 'medium': {'file': 'd.cart', 'type': '" type "'" medium_keys "}}")
#define CONFIG(target_keys, drives)                                                                \
    "{'listen': '127.0.0.1:0', 'targets': [{'name': '" TARGET "'" target_keys                      \
    ", 'drives': [" drives "]}]}"
#define ONE_TAPE(keys, medium_keys) CONFIG("", DRIVE("t", keys, medium_keys))

struct lab {
    pid_t server;
    char portals[2][64];
    unsigned port;
    long file_size_limit;       /* For the next start, if not 0. */
    const char *preload;        /* A library for the next start. */
    bool may_lose_server;       /* Then a command may end with LOST_CONNECTION. */
    bool has_damage;            /* Otherwise every cartridge must verify at the end. */
    struct iscsi_context *host; /* The one that commands go through, */
    int lun;                    /* and where to. */
};

#define LOST_CONNECTION (-1)

/* Of the last command. */
struct answer {
    int status;
    uint8_t sense[64];
    size_t sense_size;
    long residual; /* Negative for an overflow. */
    uint8_t *data;
};

extern struct lab lab;
extern struct answer answer;

int lab_set_up(void **state);
int lab_tear_down(void **state);
#define LAB_TEST(name) cmocka_unit_test_setup_teardown(name, lab_set_up, lab_tear_down)

/* A null config is the last one. */
void start_server(const char *config);
/* Drops the hosts first. Returns the exit status, or 128 and the signal. */
int stop_server(int signal);
const char *server_log(void);

/* Host n, set up but not logged in. It has the same name and ISID every time. */
struct iscsi_context *new_host(int number);
bool try_login(struct iscsi_context *host, const char *portal);
/* These make it lab.host. The second also takes the first unit attention. */
struct iscsi_context *log_in(int number);
struct iscsi_context *attach(int number);
void log_out(int number);
/* A server and host 0. */
void start_lab(const char *config);

#define CDB(...)                                                                                   \
    (const uint8_t[16])                                                                            \
    {                                                                                              \
        __VA_ARGS__                                                                                \
    }
#define BE16(n) (uint8_t)((n) >> 8), (uint8_t)(n)
#define BE24(n) (uint8_t)((n) >> 16), BE16(n)
#define BE32(n) (uint8_t)((n) >> 24), BE24(n)
#define BE64(n) BE32((uint64_t)(n) >> 32), BE32(n)

void command(const uint8_t *cdb);
void command_in(const uint8_t *cdb, size_t size);
void command_out(const uint8_t *cdb, const void *data, size_t size);

/* Sense as byte 2, with its flags, the ASC and the ASCQ; 0 for GOOD. Then INFORMATION. */
#define NO_INFO INT64_MIN
uint32_t answer_sense(void);
int64_t answer_info(void);
#define assert_good() assert_sense(0, NO_INFO)
#define assert_sense(sense, info)                                                                  \
    do {                                                                                           \
        assert_int_equal(answer_sense(), sense);                                                   \
        assert_int_equal(answer_info(), info);                                                     \
    } while (0)
/* The field pointer of an ILLEGAL REQUEST. */
#define assert_bad_cdb(byte)                                                                       \
    do {                                                                                           \
        assert_sense(0x052400, NO_INFO);                                                           \
        assert_bytes(answer.sense + 15, 0xC0, 0, byte);                                            \
    } while (0)
#define assert_bad_list(byte)                                                                      \
    do {                                                                                           \
        assert_sense(0x052600, NO_INFO);                                                           \
        assert_bytes(answer.sense + 15, 0x80, 0, byte);                                            \
    } while (0)

/* Bytes that follow from a seed. They last until the next call. */
const uint8_t *pattern(uint64_t seed, size_t size);
#define assert_data(seed, size) assert_memory_equal(answer.data, pattern(seed, size), size)

void mode_sense(uint8_t page);
#define PAGE (answer.data + 12)
void log_sense(uint8_t page);
uint64_t log_value(uint8_t page, uint16_t code);

uint32_t commits_of(const char *path);
void wait_for_commit(const char *path, uint32_t commits_before);

/* CDBs and lists that are mostly zeros, so that many get past the first checks. */
void send_random_commands(uint64_t *seed, const uint8_t *opcodes, size_t opcode_count, int count);
