/* Reads and writes whole units of the host's data, and moves those that are failing to spares. */
#include "media/disc/internal.h"

#include <string.h>
#include <sys/param.h>

/* If reallocation is on and the format can, lists the unit to be replaced at its next write. */
static enum disc_result fail_unreadable(const struct disc_run *run, unsigned options,
                                        struct error *error)
{
    const struct disc_format *format = run->side->disc->format;
    return !(options & DISC_REALLOCATES) || !format->defer_replacement ||
                   format->defer_replacement(run->side, run->index, error)
               ? DISC_UNREADABLE
               : DISC_FAILED;
}

/* Corrects a unit that has errors or a marginal header, and moves it to a spare if it is close to
 * being lost. */
static enum disc_result correct_unit(struct disc *disc, uint32_t index, uint8_t *unit,
                                     uint8_t *data, unsigned options, struct disc_outcome *outcome)
{
    struct disc_run run = disc_locate(disc, index, 1);
    int grade = disc_correct(disc, run.address, unit, data);
    if (grade < 0)
        return fail_unreadable(&run, options, &outcome->error);
    outcome->corrected++;
    outcome->last_corrected = index;
    bool is_failing = grade >= disc->format->read_limit ||
                      side_header_state(run.side, run.address) == HEADER_MARGINAL;
    if (!(options & DISC_REALLOCATES) || !is_failing)
        return DISC_DONE;
    enum disc_result result = disc_replace(&run, unit, &outcome->error);
    outcome->reallocated += result == DISC_DONE;
    return result == DISC_FAILED ? DISC_FAILED : DISC_DONE;
}

enum disc_result disc_read_units(struct disc *disc, uint32_t index, uint32_t count, uint8_t *data,
                                 unsigned options, struct disc_outcome *outcome)
{
    struct unit_code *code = disc->code;
    while (outcome->done < count) {
        struct disc_run run = disc_locate(disc, index + outcome->done, count - outcome->done);
        int64_t place = side_place(run.side, run.address);
        uint8_t *into = data ? data + outcome->done * code->data_size : NULL;
        const struct defect *flaw = defects_cut_run(&run.side->flaws, run.address, &run.count);
        if (flaw && flaw->detail == flaw_detail(DEAD_HEADER))
            return DISC_NO_HEADER;
        struct disc_span span;
        if (!surface_span(&disc->surface, place, run.count, &span, &outcome->error))
            return DISC_FAILED;
        if (!span.is_written) {
            if (disc->format->is_pressed)
                return DISC_UNREADABLE;
            if (!(options & DISC_BLANK_AS_ZEROS))
                return DISC_BLANK;
            if (into)
                memset(into, 0, span.count * code->data_size);
            outcome->done += span.count;
            continue;
        }
        span.count = MIN(span.count, code->batch);
        if (!surface_read(&disc->surface, place, &span, disc->units, &outcome->error))
            return DISC_FAILED;
        uint64_t unclean = code->decode(code, run.address, disc->units, span.count, into);
        /* A flaw makes a run of one unit. */
        unclean |= flaw && side_header_state(run.side, run.address) == HEADER_MARGINAL;
        for (size_t i = 0; i < span.count; i++, outcome->done++) {
            enum disc_result result =
                unclean >> i & 1
                    ? correct_unit(disc, index + outcome->done, disc->units + i * code->size,
                                   into ? into + i * code->data_size : NULL, options, outcome)
                    : DISC_DONE;
            if (result != DISC_DONE)
                return result;
        }
    }
    return DISC_DONE;
}

/* Moves the unit that disc_write_units has encoded into the disc's batch buffer. */
static enum disc_result move_to_spare(const struct disc_run *run, struct disc_outcome *outcome)
{
    enum disc_result result = disc_replace(run, run->side->disc->units, &outcome->error);
    outcome->reallocated += result == DISC_DONE;
    return result;
}

/* Records the unit on its flaw. As in a drive's verify pass, the damage decides
 * whether it stays. */
static enum disc_result write_on_flaw(const struct disc_run *run, unsigned options,
                                      struct disc_outcome *outcome)
{
    struct disc *disc = run->side->disc;
    int grade;
    if (!side_record_checked(run->side, run->address, disc->units, &grade, &outcome->error))
        return DISC_FAILED;
    if (grade < disc->format->write_limit)
        return DISC_DONE;
    return options & DISC_REALLOCATES ? move_to_spare(run, outcome) : DISC_BAD_WRITE;
}

enum disc_result disc_write_units(struct disc *disc, uint32_t index, uint32_t count,
                                  const uint8_t *data, unsigned options,
                                  struct disc_outcome *outcome)
{
    struct unit_code *code = disc->code;
    enum disc_result result = DISC_DONE;
    while (result == DISC_DONE && outcome->done < count) {
        struct disc_run run =
            disc_locate(disc, index + outcome->done, MIN(count - outcome->done, code->batch));
        bool is_flawed = defects_cut_run(&run.side->flaws, run.address, &run.count) != NULL;
        bool must_move = defects_cut_run(&run.side->to_replace, run.address, &run.count) != NULL;
        uint32_t moved_before = outcome->reallocated;
        int64_t place = side_place(run.side, run.address);
        uint8_t *room =
            must_move || is_flawed ? NULL : surface_room_for(&disc->surface, place, run.count);
        uint8_t *units = room ? room : disc->units;
        code->encode(code, run.address, data + outcome->done * code->data_size, run.count, units);
        if (must_move)
            result = move_to_spare(&run, outcome);
        else if (is_flawed)
            result = write_on_flaw(&run, options, outcome);
        else if (!surface_record(&disc->surface, place, run.count, units, &outcome->error))
            result = DISC_FAILED;
        if (outcome->reallocated > moved_before)
            outcome->last_corrected = index + outcome->done;
        outcome->done += result == DISC_DONE ? run.count : 0;
    }
    return result;
}
