/*
 * The harness of every test in this folder: it runs a real `vdrive serve` on loopback, and sends it
 * commands through libiscsi. A typical test is:
 *
 *     start_and_attach(ONE_TAPE("", ""));
 *     command_in(CDB(0x12, 0, 0, 0, 36), 36);
 *     assert_good();
 *     assert_bytes(answer.data, 0x01, 0x80);
 *
 * Tests write commands and answers as the bytes that the standards give, never with the program's
 * own names, so that a wrong constant in the program cannot also be what a test expects.
 *
 * The harness owns the server and the hosts, and ends them after each test. Only the test's own
 * thread may call it. A function that cannot do its job fails the test.
 */
#pragma once

#include "support/support.h"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>

#define TARGET "iqn.2026-12.local.vdrive:test"
#define HOST_NAME "iqn.2026-12.local.vdrive:host"
/* The most bytes that command_in can read, and that `pattern` can make. */
#define HARNESS_BUFFER_SIZE (32 * MIB)

/*
 * Configs, as string literals. Each `keys` argument is "" or more JSON members with a comma in
 * front, such as ", 'capacity': '30MB'".
 *
 *   DRIVE      one item for CONFIG's `drives`: a tape drive that holds NAME.cart
 *   DISC       a whole config with the disc drive "d", which holds d.cart
 *   CONFIG     a whole config with one target, and no control socket
 *   ONE_TAPE   a whole config with the tape drive "t", which holds t.cart
 */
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

/* The state of one test, all zeros at first. start_server sets the first three fields, and the test
 * may set the others. */
struct harness {
    pid_t server;         /* 0 while no server runs. */
    char portals[2][64];  /* The addresses that the server listens on, with their ports. */
    unsigned port;        /* The TCP port of portals[0]. */
    long file_size_limit; /* If not 0, the RLIMIT_FSIZE of servers that start later. */
    const char *preload;  /* If not null, the LD_PRELOAD of servers that start later. */
    bool may_lose_server; /* Lets a command end with LOST_CONNECTION, not fail the test. */
    bool has_damage;      /* Keeps the tear-down from verifying the cartridges. */
    bool has_compressible_patterns; /* Makes `pattern` use compressible_fill. */
    struct iscsi_context *host;     /* The host that sends commands. */
    int lun;                        /* The LUN that commands go to. */
};

#define LOST_CONNECTION (-1)

/* The result of the last command. The next command overwrites it, and the data too. */
struct answer {
    int status; /* A SCSI status, or LOST_CONNECTION. */
    uint8_t sense[64];
    size_t sense_size;
    long residual; /* Positive for an underflow, and negative for an overflow. */
    uint8_t *data; /* After command_in, any bytes that the target did not send are 0xEE. */
};

extern struct harness harness;
extern struct answer answer;

/* SERVER_TEST lists a test for cmocka. The test runs in a scratch folder. Afterwards its server
 * must stop cleanly, and the first two *.cart files there must pass `vdrive media verify`. */
int harness_set_up(void **state);
int harness_tear_down(void **state);
#define SERVER_TEST(name) cmocka_unit_test_setup_teardown(name, harness_set_up, harness_tear_down)

/* Starts a server and waits until it is ready. A null config repeats the previous one. */
void start_server(const char *config);
/* Signals the server, waits for it to end, and frees all hosts. Returns the server's exit status,
 * or 128 plus the number of the signal that killed it. */
int stop_server(int signal);
/* What the test's servers have written to standard error. The text lasts until the next call. */
const char *server_log(void);

/* Makes host 0, 1, 2 or 3, without logging it in, and frees any earlier host of that number. A
 * number always gives the same name and ISID, so the target sees the same initiator port. */
struct iscsi_context *new_host(int number);
/* Makes the host harness.host, and returns whether it could log in. */
bool try_login(struct iscsi_context *host, const char *portal);
/* Calls new_host, logs the host in at the first portal, and makes it harness.host. */
struct iscsi_context *log_in(int number);
/* Calls log_in, and then sends a TEST UNIT READY to take the first unit attention. */
struct iscsi_context *attach(int number);
/* Logs the host out and frees it. */
void log_out(int number);
/* Starts a server and attaches host 0. */
void start_and_attach(const char *config);

/* CDB takes the leading bytes of a CDB, and fills the rest with zeros. BE16 and the like expand to
 * the bytes of a big-endian field, for CDB, assert_bytes or any other list of bytes. */
#define CDB(...)                                                                                   \
    (const uint8_t[16])                                                                            \
    {                                                                                              \
        __VA_ARGS__                                                                                \
    }
#define BE16(n) (uint8_t)((n) >> 8), (uint8_t)(n)
#define BE24(n) (uint8_t)((n) >> 16), BE16(n)
#define BE32(n) (uint8_t)((n) >> 24), BE24(n)
#define BE64(n) BE32((uint64_t)(n) >> 32), BE32(n)

/* Send a command from harness.host to harness.lun, with no data, data in or data out. Each waits
 * for the result and leaves it in `answer`, for the caller to check. */
void command(const uint8_t *cdb);
void command_in(const uint8_t *cdb, size_t size);
void command_out(const uint8_t *cdb, const void *data, size_t size);

/* Sends TEST UNIT READY until the answer is not a unit attention. */
void clear_attentions(void);

/* The last answer's sense as one number, 0xKKAAQQ: sense byte 2 (the key with the FILEMARK, EOM and
 * ILI flags), the ASC and the ASCQ. GOOD gives 0. Any other status fails the test. */
uint32_t answer_sense(void);
/* The last answer's INFORMATION field, with its sign, or NO_INFO if the VALID bit is clear. */
int64_t answer_info(void);
#define NO_INFO INT64_MIN

#define assert_good() assert_sense(0, NO_INFO)
#define assert_sense(sense, info)                                                                  \
    do {                                                                                           \
        assert_int_equal(answer_sense(), sense);                                                   \
        assert_int_equal(answer_info(), info);                                                     \
    } while (0)
/* The last answer must be INVALID FIELD IN CDB, with a field pointer to that byte. */
#define assert_bad_cdb(byte)                                                                       \
    do {                                                                                           \
        assert_sense(0x052400, NO_INFO);                                                           \
        assert_bytes(answer.sense + 15, 0xC0, 0, byte);                                            \
    } while (0)
/* The last answer must be INVALID FIELD IN PARAMETER LIST, with a field pointer to that byte. */
#define assert_bad_list(byte)                                                                      \
    do {                                                                                           \
        assert_sense(0x052600, NO_INFO);                                                           \
        assert_bytes(answer.sense + 15, 0x80, 0, byte);                                            \
    } while (0)

/* Test data: pseudo-random bytes that depend only on the seed. They last until the next call. */
const uint8_t *pattern(uint64_t seed, size_t size);
/* The last answer's data must start with `size` bytes of the seed's pattern. */
#define assert_data(seed, size) assert_memory_equal(answer.data, pattern(seed, size), size)

/* Sends MODE SENSE(6). `page` is byte 2 of the CDB, so it includes the page control bits. */
void mode_sense(uint8_t page);
/* After mode_sense, the first page: it follows the header and one block descriptor. */
#define PAGE (answer.data + 12)
/* Sends LOG SENSE for the cumulative values of a page. */
void log_sense(uint8_t page);
/* Reads a log page, and returns the value of the parameter with that code. */
uint64_t log_value(uint8_t page, uint16_t code);

/* How many commits a cartridge file has had, or 0 while one is under way. */
uint32_t commit_count(const char *path);
/* Waits until commit_count exceeds `commits_before`. It fails the test after 30 seconds. */
void wait_for_commit(const char *path, uint32_t commits_before);
/* Whether the cartridge's header names a series of its redo log. */
bool needs_redo_log(const char *path);

/* Sends `count` random commands with the given opcodes. None may end with HARDWARE ERROR. Their
 * CDBs and parameter lists are mostly zeros, so that many get past the drive's first checks. */
void send_random_commands(uint64_t *seed, const uint8_t *opcodes, size_t opcode_count, int count);
