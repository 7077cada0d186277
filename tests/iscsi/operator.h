/* The control socket of the lab's server, and I/O that works on any drive. */
#pragma once

#include "iscsi/lab.h"

#include <json-c/json.h>

/* One drive, named d. Keys start with a comma. */
#define LIVE_WITH(seed, drive, type, keys, medium_keys, rules)                                     \
    "{'listen': '127.0.0.1:0', 'control': 'control', 'seed': " #seed ", 'faults': [" rules         \
    "], 'targets': [{'name': '" TARGET "', 'drives': [{'name': 'd', 'drive': '" drive "'" keys     \
    ", 'medium': {'file': 'd.cart', 'type': '" type "'" medium_keys "}}]}]}"
#define LIVE(drive, type, keys, medium_keys) LIVE_WITH(1, drive, type, keys, medium_keys, "")
#define LIVE_TAPE LIVE("da2", "da2-22m", "", "")
#define LIVE_MO LIVE("mo", "mo-rw-1024", "", "")

/* Starts with drive d of that type. The UMD holds so many chunks, each seeded with its number. */
void start_live(const char *type, const char *keys, const char *medium_keys, uint32_t umd_chunks);

int operator_connect(void);
/* Answers last until the next. */
struct json_object *operator_receive(int fd);
struct json_object *ask(const char *format, ...) __attribute__((format(printf, 1, 2)));
const char *last_answer(void);

/* A member by a JSON pointer, such as "/drives/0/name". */
const char *text_at(const char *pointer);
double number_at(const char *pointer);

#define order(...)                                                                                 \
    do {                                                                                           \
        ask(__VA_ARGS__);                                                                          \
        if (strcmp(text_at("/ok"), "true") != 0)                                                   \
            fail_msg("%s", last_answer());                                                         \
    } while (0)
#define assert_refused(cause, ...)                                                                 \
    do {                                                                                           \
        ask(__VA_ARGS__);                                                                          \
        assert_contains(text_at("/error"), cause);                                                 \
    } while (0)

/* The insides of "when" and "then", for drive d. */
void add_rule(const char *when, const char *then);
void clear_rules(void);
/* A member of the first drive's status. */
double status_of(const char *key);
/* A member of the last trace entry. */
const char *traced(const char *key);

/* A chunk is 32 KiB: a block of a tape, which must be in place, or several of a disc. */
#define CHUNK 32768U
void write_chunk(uint32_t number, uint64_t seed);
void read_chunk(uint32_t number);
/* 1 on a tape. */
uint32_t blocks_in_chunk(void);
void flush_drive(void);
/* Takes what attentions there are. */
void settle(void);
/* Must be called when a lab is started by other means, or the LUN is changed. */
void learn_drive(void);
