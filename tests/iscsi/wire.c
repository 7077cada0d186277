#include "iscsi/wire.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

uint8_t wire_qualifier;
static uint8_t next_header[48];

static void crc32c(const uint8_t *bytes, size_t size, uint8_t digest[4])
{
    uint32_t crc = 0xFFFFFFFF;
    for (size_t bit = 0; bit < 8 * size; bit++)
        crc = crc >> 1 ^ ((crc ^ bytes[bit / 8] >> bit % 8) & 1 ? 0x82F63B78 : 0);
    for (int i = 0; i < 4; i++)
        digest[i] = (uint8_t)(~crc >> 8 * i);
}

void wire_connect(struct wire *wire)
{
    *wire =
        (struct wire){.fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), .cmd_sn = 0xFFFFFFFE};
    struct sockaddr_in address = {AF_INET, htons(lab.port), {htonl(INADDR_LOOPBACK)}, {0}};
    REQUIRE(connect(wire->fd, (struct sockaddr *)&address, sizeof address) == 0);
    setsockopt(wire->fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){60, 0}, sizeof(struct timeval));
    setsockopt(wire->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

void wire_close(struct wire *wire)
{
    close(wire->fd);
}

void wire_send_spoiled(struct wire *wire, uint8_t *header, const void *data, size_t size, int spoil)
{
    size_t padded = (size + 3) / 4 * 4, digest = wire->has_digests ? 4 : 0;
    uint8_t *pdu = calloc(1, 48 + padded + 8), *segment = pdu + 48 + digest;
    REQUIRE(pdu);
    memcpy(pdu, header, 48);
    put_be24(pdu + 5, size);
    crc32c(pdu, 48, pdu + 48);
    pdu[48] ^= spoil == SPOIL_HEADER_DIGEST;
    memset(segment, 0, padded);
    if (size > 0)
        memcpy(segment, data, size);
    if (digest) {
        crc32c(segment, padded, segment + padded);
        segment[padded] ^= spoil == SPOIL_DATA_DIGEST;
    }
    send(wire->fd, pdu, 48 + digest + (size ? padded + digest : 0), MSG_NOSIGNAL);
    free(pdu);
}

void wire_send(struct wire *wire, uint8_t *header, const void *data, size_t size)
{
    wire_send_spoiled(wire, header, data, size, SPOIL_NOTHING);
}

void wire_send_keys(struct wire *wire, uint8_t *header, const char *keys)
{
    char text[8192];
    size_t size = strlen(keys);
    REQUIRE(size <= sizeof text);
    for (size_t i = 0; i < size; i++)
        text[i] = (char)(keys[i] == '\n' ? '\0' : keys[i]);
    wire_send(wire, header, text, size);
}

static bool receive_part(struct wire *wire, uint8_t *bytes, size_t size)
{
    ssize_t got = recv(wire->fd, bytes, size, MSG_WAITALL);
    if (got == 0 || (got < 0 && errno == ECONNRESET))
        return false;
    assert_int_equal(got, size);
    if (wire->has_digests) {
        uint8_t sent[4], computed[4];
        crc32c(bytes, size, computed);
        assert_int_equal(recv(wire->fd, sent, 4, MSG_WAITALL), 4);
        assert_memory_equal(sent, computed, 4);
    }
    return true;
}

bool wire_receive(struct wire *wire)
{
    if (!receive_part(wire, wire->header, 48))
        return false;
    wire->size = get_be24(wire->header + 5);
    REQUIRE(wire->size + 4 < sizeof wire->data);
    return wire->size == 0 || receive_part(wire, wire->data, (wire->size + 3) / 4 * 4);
}

const char *wire_key(const struct wire *wire, const char *key)
{
    const char *text = (const char *)wire->data;
    for (size_t at = 0; at < wire->size; at += strlen(text + at) + 1)
        if (strncmp(text + at, key, strlen(key)) == 0 && text[at + strlen(key)] == '=')
            return text + at + strlen(key) + 1;
    return "absent";
}

uint8_t *wire_header(struct wire *wire, uint8_t opcode, uint8_t flags)
{
    memset(next_header, 0, sizeof next_header);
    next_header[0] = opcode;
    next_header[1] = flags;
    put_be32(next_header + 16, ++wire->tag);
    if ((opcode & 0x3F) == 0x00 || (opcode & 0x3F) == 0x04)
        put_be32(next_header + 20, 0xFFFFFFFF);
    put_be32(next_header + 24, opcode & 0x40 ? wire->cmd_sn : wire->cmd_sn++);
    return next_header;
}

uint8_t *wire_command(struct wire *wire, uint8_t flags, const uint8_t *cdb, uint32_t length)
{
    uint8_t *header = wire_header(wire, 0x01, flags);
    put_be32(header + 20, length);
    memcpy(header + 32, cdb, 16);
    return header;
}

uint8_t *wire_data_out(uint32_t tag, uint32_t transfer_tag, uint32_t data_sn, uint32_t offset,
                       bool is_final)
{
    memset(next_header, 0, sizeof next_header);
    next_header[0] = 0x05;
    next_header[1] = is_final ? 0x80 : 0;
    put_be32(next_header + 16, tag);
    put_be32(next_header + 20, transfer_tag);
    put_be32(next_header + 36, data_sn);
    put_be32(next_header + 40, offset);
    return next_header;
}

unsigned wire_login_step(struct wire *wire, uint8_t flags, const char *keys)
{
    uint8_t *header = wire_header(wire, 0x43, flags);
    header[13] = wire_qualifier;
    wire_send_keys(wire, header, keys);
    assert_receives(wire, 0x23);
    return get_be16(wire->header + 36);
}

void wire_open(struct wire *wire, const char *keys)
{
    char text[1024];
    snprintf(text, sizeof text, NAMES "%s", keys);
    wire_connect(wire);
    assert_int_equal(wire_login_step(wire, TO_FULL_FEATURE, text), 0);
    wire->has_digests = strcmp(wire_key(wire, "DataDigest"), "CRC32C") == 0;
    wire_send(wire, wire_command(wire, 0x80, CDB(0x00), 0), NULL, 0);
    assert_receives(wire, 0x21);
}

void wire_assert_quiet(struct wire *wire)
{
    wire_send(wire, wire_header(wire, 0x40, 0x80), NULL, 0);
    assert_receives(wire, 0x20);
    assert_int_equal(get_be32(wire->header + 16), wire->tag);
}
