/* Passes each call of tape.h on to the tape's format, and keeps what is the same for every
 * format: a copy of the tape's layout, and whether the tape is write-once. */
#include "media/tape.h"

#include "base/files.h"

#include <stdlib.h>
#include <sys/stat.h>

#define WRITE_ONCE_PROPERTY "write_once"

struct tape {
    const struct tape_operations *operations;
    void *state; /* The format's own. */
    struct tape_layout layout;
    bool is_write_once;
    unsigned stream_partition;
};

/* The first release knows nothing of the property, and would write over the tape. */
bool tape_make_write_once(struct cartridge *cartridge, struct error *error)
{
    return cartridge_require_version(cartridge, CARTRIDGE_VERSION_2, error) &&
           cartridge_set_number(cartridge, WRITE_ONCE_PROPERTY, 1, error);
}

bool tape_cartridge_is_write_once(struct cartridge *cartridge, bool *is_write_once,
                                  struct error *error)
{
    int64_t value = 0;
    bool is_read = cartridge_find_number(cartridge, WRITE_ONCE_PROPERTY, &value, error);
    *is_write_once = value != 0;
    return is_read;
}

/* A file that is no cartridge, or is too damaged to tell, may be replaced. A device is not even
 * opened, since closing a tape drive's node may rewind it. */
bool tape_check_replaceable(const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return true;
    /* A snapshot of a loaded cartridge may wait for its drive, whose thread may be the caller. */
    if (!file_may_be_replaced(path, error))
        return false;
    struct cartridge *cartridge = cartridge_open(path, CARTRIDGE_SNAPSHOT, error);
    bool is_write_once = false,
         is_known = cartridge && tape_cartridge_is_write_once(cartridge, &is_write_once, error);
    cartridge_close(cartridge);
    if (!is_known)
        return !error->is_io_failure;
    return !is_write_once ||
           FAIL(error, "the file is a write-once tape; to discard that, delete the file");
}

bool tape_is_write_once(const struct tape *tape)
{
    return tape->is_write_once;
}

struct tape *tape_open(const struct tape_format *format, struct cartridge *cartridge,
                       struct error *error)
{
    struct tape *tape = calloc(1, sizeof *tape);
    if (!tape) {
        error_set(error, OUT_OF_MEMORY);
        return NULL;
    }
    tape->operations = format->operations;
    if (tape_cartridge_is_write_once(cartridge, &tape->is_write_once, error))
        tape->state = tape->operations->open(cartridge, error);
    if (!tape->state) {
        free(tape);
        return NULL;
    }
    tape->operations->layout(tape->state, &tape->layout);
    return tape;
}

void tape_close(struct tape *tape)
{
    if (!tape)
        return;
    tape->operations->close(tape->state);
    free(tape);
}

bool tape_recover(struct tape *tape, struct error *error)
{
    bool is_done = tape->operations->recover(tape->state, error);
    tape->operations->layout(tape->state, &tape->layout);
    return is_done;
}

uint64_t tape_serial(const struct tape *tape)
{
    return tape->operations->serial(tape->state);
}

bool tape_check_seal(struct tape *tape, struct tape_seal *seal, struct error *error)
{
    return tape->operations->check_seal(tape->state, seal, error);
}

bool tape_seal(struct tape *tape, struct error *error)
{
    return tape->operations->seal(tape->state, error);
}

const struct tape_layout *tape_layout(const struct tape *tape)
{
    return &tape->layout;
}

uint64_t tape_capacity(const struct tape *tape)
{
    return tape->operations->capacity(tape->state);
}

uint64_t tape_full_capacity(const struct tape *tape)
{
    return tape->operations->full_capacity(tape->state);
}

uint64_t tape_free_bytes(const struct tape *tape, unsigned partition)
{
    return tape->operations->free_bytes(tape->state, partition);
}

bool tape_plan_partitions(const struct tape *tape, const uint64_t *sizes, unsigned count,
                          struct tape_layout *plan)
{
    return tape->operations->plan_partitions(tape->state, sizes, count, plan);
}

void tape_plan_capacity(const struct tape *tape, uint64_t bytes, struct tape_layout *plan)
{
    tape->operations->plan_capacity(tape->state, bytes, plan);
}

bool tape_repartition(struct tape *tape, const struct tape_layout *plan, struct error *error)
{
    bool is_done = tape->operations->repartition(tape->state, plan, error);
    tape->operations->layout(tape->state, &tape->layout);
    return is_done;
}

uint32_t tape_end_of_data(const struct tape *tape, unsigned partition)
{
    return tape->operations->end_of_data(tape->state, partition);
}

bool tape_look_up(struct tape *tape, unsigned partition, uint32_t number,
                  struct tape_object *object, struct tape_position *position, struct error *error)
{
    return tape->operations->look_up(tape->state, partition, number, object, position, error);
}

enum lookup tape_find(struct tape *tape, unsigned partition, enum tape_counter counter,
                      uint64_t value, uint32_t *number, struct error *error)
{
    return tape->operations->find(tape->state, partition, counter, value, number, error);
}

bool tape_read(struct tape *tape, unsigned partition, uint32_t number, uint8_t *data,
               struct tape_reading *reading, struct error *error)
{
    return tape->operations->read(tape->state, partition, number, data, reading, error);
}

bool tape_start_stream(struct tape *tape, unsigned partition, uint32_t number,
                       struct tape_position *position, struct error *error)
{
    tape->stream_partition = partition;
    return tape->operations->start_stream(tape->state, partition, number, position, error);
}

struct tape_fit tape_fit(const struct tape *tape, const struct tape_partition *bounds,
                         const struct tape_position *from, struct tape_object object,
                         uint32_t count, bool heeds_flaws)
{
    return tape->operations->fit(tape->state, bounds, from, object, count, heeds_flaws);
}

bool tape_write(struct tape *tape, struct tape_object object, uint32_t count, const uint8_t *data,
                struct error *error)
{
    return tape->operations->write(tape->state, object, count, data, error);
}

bool tape_compress(struct tape *tape, unsigned partition, struct tape_object *object,
                   const uint8_t **data, struct error *error)
{
    return tape->operations->compress(tape->state, partition, object, data, error);
}

bool tape_write_compressed(struct tape *tape, uint32_t length, uint32_t count, const uint8_t *data,
                           struct tape_fit *fit, struct error *error)
{
    const struct tape_partition *bounds = &tape->layout.partitions[tape->stream_partition];
    bool heeds_flaws = tape_has_failing_flaws(tape);
    for (*fit = (struct tape_fit){.end = tape_stream_position(tape)}; fit->count < count;
         fit->count++) {
        struct tape_object block = {.type = TAPE_DATA_BLOCK, .length = length};
        const uint8_t *bytes = data + (size_t)fit->count * length;
        if (!tape_compress(tape, tape->stream_partition, &block, &bytes, error))
            return false;
        struct tape_fit one = tape_fit(tape, bounds, &fit->end, block, 1, heeds_flaws);
        if (one.count == 0) {
            fit->obstacle = one.obstacle;
            break;
        }
        if (!tape_write(tape, block, 1, bytes, error))
            return false;
        fit->end = one.end;
        fit->rewrites += one.rewrites;
        fit->saved_bytes += length - tape_recorded_length(block);
    }
    return true;
}

struct tape_position tape_stream_position(const struct tape *tape)
{
    return tape->operations->stream_position(tape->state);
}

bool tape_commit(struct tape *tape, struct error *error)
{
    return tape->operations->commit(tape->state, error);
}

bool tape_erase(struct tape *tape, unsigned partition, uint32_t number, bool is_long,
                struct error *error)
{
    return tape->operations->erase(tape->state, partition, number, is_long, error);
}

bool tape_erase_all(struct tape *tape, struct error *error)
{
    bool is_done = tape->operations->erase_all(tape->state, error);
    tape->operations->layout(tape->state, &tape->layout);
    return is_done;
}

void tape_note_stop(struct tape *tape)
{
    tape->operations->note_stop(tape->state);
}

bool tape_log_history(struct tape *tape, const char *text, struct error *error)
{
    return tape->operations->log_history(tape->state, text, error);
}

bool tape_check_damage(const struct tape *tape, const struct damage *damage, struct error *error)
{
    return tape->operations->check_damage(tape->state, damage, error);
}

bool tape_damage(struct tape *tape, const struct damage *damage, struct damage_tally *tally,
                 struct error *error)
{
    return tape->operations->damage(tape->state, damage, tally, error);
}

bool tape_commit_damage(struct tape *tape, struct error *error)
{
    return tape->operations->commit_damage(tape->state, error);
}

bool tape_has_failing_flaws(const struct tape *tape)
{
    return tape->operations->has_failing_flaws(tape->state);
}

void tape_describe_flaws(const struct tape *tape, struct report *report)
{
    tape->operations->describe_flaws(tape->state, report);
}
