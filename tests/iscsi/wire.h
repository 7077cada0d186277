/* A bare initiator, written from RFC 7143, for what libiscsi cannot be made to send. */
#pragma once

#include "iscsi/lab.h"

struct wire {
    int fd;
    bool has_digests;
    uint32_t cmd_sn, tag;
    /* The last PDU received. */
    uint8_t header[48], data[70000];
    size_t size;
};

/* Keys are separated by newlines. */
#define NAMES "InitiatorName=" HOST_NAME "9\nTargetName=" TARGET "\n"
enum { TO_OPERATIONAL = 0x81, TO_FULL_FEATURE = 0x87 };
enum { SPOIL_NOTHING, SPOIL_HEADER_DIGEST, SPOIL_DATA_DIGEST };

/* Of the next login's ISID. One that is in use replaces that session. */
extern uint8_t wire_qualifier;

void wire_connect(struct wire *wire);
void wire_close(struct wire *wire);
void wire_send_spoiled(struct wire *wire, uint8_t *header, const void *data, size_t size,
                       int spoil);
void wire_send(struct wire *wire, uint8_t *header, const void *data, size_t size);
void wire_send_keys(struct wire *wire, uint8_t *header, const char *keys);

/* False if the target has closed the connection. */
bool wire_receive(struct wire *wire);
#define assert_receives(wire, opcode)                                                              \
    do {                                                                                           \
        assert_true(wire_receive(wire));                                                           \
        assert_int_equal((wire)->header[0], opcode);                                               \
    } while (0)

/* The value of a key in the last PDU, or "absent". */
const char *wire_key(const struct wire *wire, const char *key);

/* One exchange. Returns the status class and detail. */
unsigned wire_login_step(struct wire *wire, uint8_t flags, const char *keys);
/* Connects, logs in with these further keys, and takes the unit attention. */
void wire_open(struct wire *wire, const char *keys);

/* A header with the next tag and, unless the opcode is immediate, the next command number. */
uint8_t *wire_header(struct wire *wire, uint8_t opcode, uint8_t flags);
uint8_t *wire_command(struct wire *wire, uint8_t flags, const uint8_t *cdb, uint32_t length);
uint8_t *wire_data_out(uint32_t tag, uint32_t transfer_tag, uint32_t data_sn, uint32_t offset,
                       bool is_final);
/* Passes only if the next PDU is the answer to a ping. */
void wire_assert_quiet(struct wire *wire);
