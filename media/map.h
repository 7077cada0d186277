/* A picture of a medium, of a size that does not grow with what is on it. */
#pragma once

#include "base/error.h"

#include <stdint.h>

#define MAP_CELLS 360U
#define MAP_MOST_ZONES 160U
/* Of each kind. Beyond that, an even sample stands for them. */
#define MAP_MOST_POINTS 400U

/* Spares and written areas lie over the others. */
enum map_area { AREA_LEAD, AREA_CONTROL, AREA_DATA, AREA_SPARE, AREA_WRITTEN, AREA_KINDS };
/* Later ones are drawn over earlier ones. */
enum map_mark {
    MARK_FILE,
    MARK_SET,
    MARK_FLAW,
    MARK_PRIMARY,
    MARK_REPLACEMENT,
    MARK_GROWN,
    MARK_REWRITE,
    MARK_KINDS
};

struct map_zone {
    char name[40];
    double from, to;
};

struct map_point {
    float place, turn;
};

/* A side or layer, whose places are radii in millimetres, or a partition, in metres of tape. */
struct map_lane {
    char name[16];
    double from, to;
    float cover[MAP_CELLS][AREA_KINDS]; /* The share of each cell. */
    struct map_zone zones[MAP_MOST_ZONES];
    size_t zone_count;
    struct {
        uint64_t total;
        size_t count;
        struct map_point points[MAP_MOST_POINTS];
    } marks[MARK_KINDS];
};

/* Zeroed, it is empty. */
struct map {
    bool is_disc;
    struct map_lane *lanes;
    size_t lane_count;
};

/* It moves the earlier lanes. Null on failure. */
struct map_lane *map_add_lane(struct map *map, const char *name, double from, double to,
                              struct error *error);
void map_clear(struct map *map);

/* The ends may be either way round. The name may be null. */
void map_add_area(struct map_lane *lane, enum map_area area, const char *name, double from,
                  double to);
/* Returns the step from one mark that is to be added to the next. */
uint64_t map_expect_marks(struct map_lane *lane, enum map_mark kind, uint64_t total);
void map_add_mark(struct map_lane *lane, enum map_mark kind, double place, double turns);
size_t map_cell_of(const struct map_lane *lane, double place);
