/* Sorted lists of a medium's defects, and the slipping that they cause. Zeroed, a list is empty. */
#pragma once

#include "backing/cartridge.h"

/* What is kept about one physical address. */
struct defect {
    uint32_t address;
    /* In a grown list, its replacement. For a flaw, its blemish. */
    uint32_t detail;
};

struct defect_list {
    struct defect *entries;
    size_t count, room;
};

void defects_clear(struct defect_list *list);

/* Replaces any entry of the same address. */
bool defects_put(struct defect_list *list, uint32_t address, uint32_t detail, struct error *error);

/* Those of [from, to). True if there were any. */
bool defects_remove(struct defect_list *list, uint32_t from, uint32_t to);

/* As one extent of the cartridge, or none if the list is empty. */
bool defects_store(const struct defect_list *list, struct cartridge *cartridge, int64_t place,
                   struct error *error);
bool defects_load(struct defect_list *list, struct cartridge *cartridge, int64_t place,
                  struct error *error);

/* The first entry at or after the address, or null. */
const struct defect *defects_from(const struct defect_list *list, uint32_t address);
const struct defect *defects_at(const struct defect_list *list, uint32_t address);
bool defects_has(const struct defect_list *list, uint32_t address);
size_t defects_between(const struct defect_list *list, uint32_t from, uint32_t to);

/* The entry at the address, or null. `run` is cut to that entry alone, or to the unlisted
 * addresses from there. */
const struct defect *defects_cut_run(const struct defect_list *list, uint32_t address,
                                     uint32_t *run);

/* The nth address from `start` that is not listed. `run` is cut to the unlisted ones from there. */
uint32_t defects_slip(const struct defect_list *list, uint32_t start, uint32_t n, uint32_t *run);
