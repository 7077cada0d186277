#include "iscsi/operator.h"

#include "iscsi/tape.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static struct json_object *last;
static uint32_t block_size; /* 0 for a tape. */

void learn_drive(void)
{
    command_in(CDB(0x12, 0, 0, 0, 36), 36);
    block_size = 0;
    if (answer.data[0] == 1)
        return;
    command_in(CDB(0x25), 8);
    block_size = get_be32(answer.data + 4);
}

void start_live(const char *type, const char *keys, const char *medium_keys, uint32_t umd_chunks)
{
    char config[2048];
    bool is_umd = strncmp(type, "umd", 3) == 0;
    FILE *image = fopen("image", "w");
    REQUIRE(image);
    for (uint32_t number = 0; is_umd && number < umd_chunks; number++)
        fwrite(pattern(number, CHUNK), 1, CHUNK, image);
    fclose(image);
    snprintf(config, sizeof config, LIVE("%.*s", "%s", "%s", "%s%s"), (int)strcspn(type, "-"), type,
             keys, type, medium_keys, is_umd ? ", 'from': 'image'" : "");
    start_lab(config);
    learn_drive();
}

int operator_connect(void)
{
    struct sockaddr_un address = {AF_UNIX, "control"};
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    REQUIRE(connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 120},
               sizeof(struct timeval));
    return fd;
}

struct json_object *operator_receive(int fd)
{
    static char line[1 << 20];
    size_t size = 0;
    for (char *end = NULL; !end;) {
        ssize_t got = recv(fd, line + size, sizeof line - 1 - size, MSG_PEEK);
        REQUIRE(got > 0);
        end = memchr(line + size, '\n', got);
        size += recv(fd, line + size, end ? end + 1 - line - size : (size_t)got, 0);
    }
    line[size] = '\0';
    json_object_put(last);
    last = json_tokener_parse(line);
    REQUIRE(last);
    return last;
}

struct json_object *ask(const char *format, ...)
{
    int fd = operator_connect();
    va_list arguments;
    va_start(arguments, format);
    vdprintf(fd, format, arguments);
    va_end(arguments);
    dprintf(fd, "\n");
    operator_receive(fd);
    close(fd);
    return last;
}

const char *last_answer(void)
{
    return json_object_to_json_string(last);
}

const char *text_at(const char *pointer)
{
    struct json_object *value;
    return json_pointer_get(last, pointer, &value) == 0 ? json_object_get_string(value) : "absent";
}

double number_at(const char *pointer)
{
    char *end;
    double number = strtod(text_at(pointer), &end);
    if (*end)
        fail_msg("%s has no number at %s", last_answer(), pointer);
    return number;
}

void add_rule(const char *when, const char *then)
{
    order("{'command': 'fault add', 'faults': {'drive': 'd', 'when': {%s}, 'then': {%s}}}", when,
          then);
}

void clear_rules(void)
{
    order("{'command': 'fault clear'}");
}

double status_of(const char *key)
{
    char pointer[64];
    snprintf(pointer, sizeof pointer, "/drives/0/%s", key);
    order("{'command': 'status'}");
    return number_at(pointer);
}

const char *traced(const char *key)
{
    char pointer[64];
    snprintf(pointer, sizeof pointer, "/entries/0/%s", key);
    order("{'command': 'trace', 'last': 1, 'follow': false}");
    return text_at(pointer);
}

uint32_t blocks_in_chunk(void)
{
    return block_size ? CHUNK / block_size : 1;
}

void write_chunk(uint32_t number, uint64_t seed)
{
    if (block_size)
        command_out(CDB(0x2A, 0, BE32(number * blocks_in_chunk()), 0, BE16(blocks_in_chunk())),
                    pattern(seed, CHUNK), CHUNK);
    else
        write_block(seed, CHUNK);
}

void read_chunk(uint32_t number)
{
    if (block_size)
        command_in(CDB(0x28, 0, BE32(number * blocks_in_chunk()), 0, BE16(blocks_in_chunk())),
                   CHUNK);
    else
        read_block(CHUNK);
}

void flush_drive(void)
{
    command(CDB(block_size ? 0x35 : 0x10));
    assert_good();
}

void settle(void)
{
    do
        command(CDB(0x00));
    while (answer_sense() >> 16 == 6);
}
