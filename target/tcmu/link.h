/* An iSCSI session to one LUN. It never sends a command twice, which would put a block on a tape
 * twice: one that meets a broken connection fails, and the next connects again. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/uio.h>

struct link;

struct link_command {
    uint8_t *cdb;
    struct iovec *pieces;
    size_t piece_count;
    bool sends_data;
    uint8_t *sense;
    size_t sense_room;

    int status;
    size_t received;
};

/* The same number makes it the same initiator port to the server. Null if memory runs out. */
struct link *link_create(const char *url, uint32_t port_number);
void link_destroy(struct link *link);

bool link_connect(struct link *link);
bool link_run(struct link *link, struct link_command *command);
/* After either has failed. It never has the URL, where a secret may be. */
const char *link_error(const struct link *link);
