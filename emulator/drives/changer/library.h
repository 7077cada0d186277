/*
 * A changer's elements and cartridges. Each cartridge is in one element, or outside. The config
 * says which cartridges there are and where they start, and the inventory file where they are now.
 */
#pragma once

#include "backing/inventory.h"
#include "emulator/drives/drive.h"

#define BARCODE_SIZE 32U

/* SMC's codes. */
enum element_type {
    ELEMENT_ANY,
    ELEMENT_TRANSPORT,
    ELEMENT_SLOT,
    ELEMENT_MAIL_SLOT,
    ELEMENT_DRIVE,
    ELEMENT_TYPES
};

struct element {
    enum element_type type;
    uint16_t address;
    char name[16]; /* Such as "slot:1"; not a drive's. */
    struct item *item;
    const struct config_drive *config; /* These three are a drive's. */
    const struct drive_kind *kind;
    struct drive *drive;
};

/* What a move changes. */
struct whereabouts {
    struct element *element; /* Null for outside. */
    struct element *source;  /* The last slot that it left, or null. */
    unsigned sides_up;
    bool is_inverted; /* Since it left there. */
    bool is_unseen;   /* An operator put it here, and the robot has not touched it. */
};

struct item {
    char *file;                         /* Resolved. */
    const struct config_medium *config; /* Null if an operator brought it. */
    const char *place;                  /* In the config. */
    const struct medium_type *type;
    unsigned sides_there;
    char barcode[BARCODE_SIZE + 1];
    bool write_protect, is_listed, is_to_create;
    struct whereabouts at;
};

struct library {
    const struct config_drive *config;
    char *folder; /* The inventory's, resolved. Files below it are listed relative to it. */
    struct inventory *inventory;

    struct element *elements; /* By rising address. */
    size_t element_count;
    struct element *first[ELEMENT_TYPES];
    size_t count[ELEMENT_TYPES];

    struct item **items; /* By file. */
    size_t item_count;
};

/* library.c. Add each served drive before taking stock, and connect it before the changer starts.
 */
struct library *library_create(const struct config_drive *config, struct error *error);
void library_add_drive(struct library *library, const struct config_drive *config,
                       const struct drive_kind *kind);
void library_connect(struct library *library, struct drive *drive);
void library_destroy(struct library *library);

const char *element_name(const struct element *element);
/* These give null if there is none. */
struct element *library_element_at(const struct library *library, unsigned address);
struct element *library_element_named(const struct library *library, const char *name);
struct item *library_item_of(const struct library *library, const char *resolved_file);

/* A zeroed one, outside. The file must be new to the library, and is taken over even on failure. */
struct item *library_add_item(struct library *library, char *resolved_file, struct error *error);
/* These two are about the cartridges that configs list. */
bool library_has_file(const struct library *library, const char *file);
const char *library_shared_file(const struct library *a, const struct library *b);
/* Only in memory. */
void item_place(struct item *item, struct whereabouts at);

/* stock.c. The first reads the config, the inventory and new cartridges, and changes no file. */
bool library_take_stock(struct library *library, struct error *error);
/* Locks the inventory, and brings it up to date. */
bool library_open(struct library *library, struct error *error);
/* All or none. */
bool library_save(struct library *library, struct item *const *items, size_t count,
                  struct error *error);

/* Learns its type and sides from its file, and its barcode unless the config gives one. */
bool library_examine(const struct library *library, struct item *item, struct error *error);
bool library_takes(const struct library *library, const struct medium_type *type,
                   struct error *error);
