/* A disc in a scratch cartridge, and ways to see what it has recorded. */
#pragma once

#include "media/disc/internal.h"
#include "support/support.h"

#define SIDE_B (1LL << 40)
#define OPTIONS(...)                                                                               \
    (&(struct medium_options){.seed = 1, .grouping = MEDIUM_DEFAULT_GROUPING, __VA_ARGS__})
#define GROUPED(g, n, m, ...)                                                                      \
    (&(struct medium_options){.seed = 1, .grouping = {g, n, m}, __VA_ARGS__})
#define DEFECTS(...)                                                                               \
    .defects = (const uint64_t[]){__VA_ARGS__},                                                    \
    .defect_count = sizeof((uint64_t[]){__VA_ARGS__}) / 8

extern struct medium medium;
extern struct disc *disc;
extern struct error error;
extern struct disc_outcome outcome;

/* Replaces any earlier one, and opens side A. */
void make_disc(const char *type, const struct medium_options *options);
/* Commits and closes it. */
void close_disc(void);
void open_disc(unsigned sides);
void reopen_disc(void);
int disc_tear_down(void **state);
#define DISC_TEST(name) cmocka_unit_test_setup_teardown(name, enter_scratch, disc_tear_down)

uint32_t address_of(uint32_t block);

const uint8_t *unit_at(uint32_t address);
/* The main data of the ECC block whose first sector must have this ID, held against the reference.
 */
const uint8_t *ecc_block_at(uint32_t id);
/* The user bytes at a physical address, with the check bytes held against the reference. */
const uint8_t *sector_at(uint32_t address);
bool is_blank_at(uint32_t address);
void assert_filled(const uint8_t *bytes, size_t size, uint8_t value);

/* A block's data follows from its number and the version. */
enum disc_result write_blocks(uint32_t block, uint32_t count, uint64_t version);
void assert_blocks(uint32_t block, uint32_t count, uint64_t version);
enum disc_result read_block(uint32_t block, unsigned options);

/* How many problems `media verify` finds. */
uint64_t count_problems(void);
