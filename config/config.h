/* A config file as plain structs. Kinds of drive and types of medium are only names here. */
#pragma once

#include "config/faults.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

#define CONFIG_DEFAULT_CONTROL "vdrive.sock"
#define CONFIG_MAX_DRIVES_PER_TARGET 256

struct config_error {
    char text[1024];
};

/* Strings are null, and numbers 0, where the file says nothing. */

struct config_credentials {
    const char *user, *secret;
};

struct config_chap {
    struct config_credentials initiator, mutual;
};

struct config_identity {
    const char *preset;
    const char *vendor, *product, *revision, *serial;
};

enum config_flag { CONFIG_UNSET, CONFIG_FALSE, CONFIG_TRUE };

/* A number to draw at random, or a list as config_parse_defect gives them. */
struct config_defects {
    uint64_t random_count;
    uint64_t *list;
    size_t count;
};

struct config_medium {
    const char *file; /* Usable from the working folder. Null for an empty drive. */
    const char *type, *label;
    uint64_t capacity;
    bool write_protect;
    unsigned sides; /* 1 for A, 2 for B, 3 for both. */
    struct config_defects defects;
    enum config_flag initialized, certify;
    struct config_number groups, data_sectors, spare_sectors;
    struct config_number spare_interval, spare_length;
    bool single_sided;
    const char *image; /* Usable from the working folder. */
    struct config_number layer_break;
    enum config_flag has_parallel_path;
};

#define CONFIG_MAX_SLOTS 60000U
#define CONFIG_MAX_MAIL_SLOTS 240U

struct config_slot {
    const char *place;
    struct config_medium medium;
};

struct config_changer {
    const char **serves;
    size_t served_count;
    struct config_slot *slots;
    size_t slot_count;
    struct config_number mail_slots;
    const char *inventory; /* Usable from the working folder. */
};

struct config_drive {
    const char *place; /* Such as "targets[0].drives[1]", for errors. */
    const char *name, *kind;
    struct config_identity identity;
    struct config_medium medium;
    enum config_flag append_points_only;
    uint64_t early_warning;
    enum { CONFIG_DEVICE_UNSET, CONFIG_DEVICE_OPTICAL, CONFIG_DEVICE_DISK } device_type;
    enum config_flag blank_as_zeros;
    struct config_timing timing;
    struct config_wear wear;
    struct config_changer changer;
};

struct config_target {
    const char *place;
    const char *name;
    struct config_chap chap;
    const char **allow;
    size_t allow_count;
    struct config_drive *drives;
    size_t drive_count;
};

struct config_http {
    bool is_on;
    struct sockaddr_storage listen;
    const char **hosts; /* Further names that it may be asked for by. */
    size_t host_count;
};

struct config {
    const char *source; /* The file's name, for errors. */
    struct sockaddr_storage *listen;
    size_t listen_count;
    bool allow_unauthenticated;
    struct config_chap discovery_chap;
    struct config_number seed;
    const char *control; /* The socket's path. */
    struct config_http http;
    bool is_built_in;
    const char *fixed_part; /* As JSON: all but what a reload can change. */
    struct config_rules faults;
    struct config_target *targets;
    size_t target_count;
    struct config_allocation *allocations;
};

/* A null path gives the built-in config, and `listen`, if not null, replaces the file's.
 * Free the config even after a failure. */
bool config_load(struct config *config, const char *path, const char *listen,
                 struct config_error *error);
/* Loading has done this. It is for addresses that were changed afterwards. */
bool config_check_exposure(const struct config *config, struct config_error *error);
/* The first of that name, or null. */
const struct config_drive *config_drive_named(const struct config *config, const char *name);
void config_free(struct config *config);
