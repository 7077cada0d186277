/* vdrive media info, verify, dump and protect */
#include "emulator/cli/media.h"

#include "config/values.h"
#include "emulator/cli/bar.h"
#include "emulator/cli/command.h"
#include "emulator/output.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#define PROBLEMS_LISTED 100

enum exit_status with_medium(const struct arguments *arguments, enum cartridge_access access,
                             medium_job *job, void *context)
{
    struct medium medium;
    struct error error;
    bool is_done = medium_open(&medium, arguments->operands[0], access, &error) &&
                   (access == CARTRIDGE_READ || cartridge_is_writable(medium.cartridge) ||
                    FAIL(&error, "the file or its folder cannot be written")) &&
                   job(&medium, context, &error);
    medium_close(&medium);
    return is_done ? STATUS_SUCCESS : failure(arguments->operands[0], error.text);
}

/* A report is printed whole or not at all. */
static enum exit_status report_on_medium(const struct arguments *arguments,
                                         enum cartridge_access access, medium_job *job,
                                         struct output *output)
{
    output_begin(output);
    output->report.text(&output->report, "file", arguments->operands[0]);
    enum exit_status status = with_medium(arguments, access, job, output);
    if (status == STATUS_SUCCESS)
        output_print(output, option_value(arguments, "json"));
    else
        output_discard(output);
    return status;
}

static bool describe(struct medium *medium, void *context, struct error *error)
{
    struct output *output = context;
    struct report *report = &output->report;
    report->text(report, "type", medium->type->name);
    report->text(report, "drive", medium->type->format->drive);
    report->text(report, "label", medium->label);
    report->flag(report, "write_protected", medium->protected_sides != 0);
    report->number(report, "format_version", CARTRIDGE_FORMAT_VERSION);
    report->number(report, "code_set", (uint64_t)medium->type->format->code_set);
    return medium->type->format->describe(medium, report, error);
}

static enum exit_status info(const struct arguments *arguments)
{
    struct output output;
    return report_on_medium(arguments, CARTRIDGE_READ, describe, &output);
}

struct verifier {
    struct output output; /* First: a job's context is this. */
    struct verification verification;
    char problems[PROBLEMS_LISTED][256];
    struct bar bar;
};

static void note_problem(void *context, const char *text)
{
    struct verifier *verifier = context;
    uint64_t index = verifier->verification.problems - 1;
    if (index < PROBLEMS_LISTED)
        snprintf(verifier->problems[index], sizeof verifier->problems[index], "%s", text);
}

static void show_progress(void *context, uint64_t done, uint64_t total)
{
    bar_show(&((struct verifier *)context)->bar, done, total);
}

static bool verify_medium(struct medium *medium, void *context, struct error *error)
{
    struct verifier *verifier = context;
    struct verification *verification = &verifier->verification;
    struct report *report = &verifier->output.report;
    report->text(report, "type", medium->type->name);
    bool is_done = cartridge_check(medium->cartridge, error) &&
                   medium->type->format->verify(medium, verification, report, error);
    bar_end(&verifier->bar);
    report->number(report, "problem_count", verification->problems);
    report->begin_list(report, "problems");
    for (size_t i = 0; i < MIN(verification->problems, PROBLEMS_LISTED); i++)
        output_line(&verifier->output, verifier->problems[i]);
    report->end(report);
    report->flag(report, "ok", verification->problems == 0);
    return is_done;
}

static enum exit_status verify(const struct arguments *arguments)
{
    bool reindex = option_value(arguments, "reindex");
    struct verifier verifier = {
        .verification = {&verifier, note_problem, show_progress, reindex, 0},
        .bar = bar_for("verifying")};
    enum exit_status status = report_on_medium(
        arguments, reindex ? CARTRIDGE_WRITE : CARTRIDGE_READ, verify_medium, &verifier.output);
    if (status == STATUS_SUCCESS && verifier.verification.problems > 0) {
        fflush(stdout);
        return failure(arguments->operands[0], verifier.problems[0]);
    }
    return status;
}

static void print_hex(const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (i % 20 == 0)
            printf("%s%5zu ", i ? "\n" : "", i);
        printf(" %02x", bytes[i]);
    }
    putchar('\n');
}

static bool dump_unit(struct medium *medium, void *context, struct error *error)
{
    const struct dump_request *request = context;
    uint8_t unit[MEDIUM_UNIT_MAX];
    size_t size;
    if (!medium_check_sides(medium, 1U << request->side, error) ||
        !medium->type->format->dump(medium, request, unit, &size, error))
        return false;
    if (isatty(STDOUT_FILENO))
        print_hex(unit, size);
    else
        fwrite(unit, 1, size, stdout);
    return true;
}

static bool is_given(const struct arguments *arguments, const char *name)
{
    return option_value(arguments, name) != NULL;
}

static enum exit_status dump(const struct arguments *arguments)
{
    const struct command *command = arguments->command;
    const char *side = option_value(arguments, "side");
    bool has_block = is_given(arguments, "block"), has_pep = is_given(arguments, "pep");
    bool has_header = is_given(arguments, "header"),
         has_field = is_given(arguments, "search-field");
    struct dump_request request = {
        .is_physical = is_given(arguments, "physical"),
        .part = has_pep      ? DUMP_PEP
                : has_header ? DUMP_HEADER
                : has_field  ? DUMP_SEARCH_FIELD
                             : DUMP_UNIT,
    };
    uint64_t partition = 0;
    unsigned sides = MEDIUM_SIDE_A;
    if (has_block + request.is_physical + has_pep != 1)
        return usage_error(command, "give one of --block, --physical and --pep");
    if (has_pep + has_header + has_field > 1)
        return usage_error(command, "give only one of --pep, --header and --search-field");
    if (is_given(arguments, "partition") && !has_block)
        return usage_error(command, "--partition goes with --block");
    if (side && (!config_parse_sides(side, &sides) || sides == MEDIUM_BOTH_SIDES))
        return usage_error(command, "--side takes A or B");
    if (!option_number(arguments,
                       has_block ? "block"
                       : has_pep ? "pep"
                                 : "physical",
                       UINT32_MAX, &request.address) ||
        !option_number(arguments, "partition", UINT8_MAX, &partition))
        return STATUS_USAGE;
    request.partition = (unsigned)partition;
    request.side = sides == MEDIUM_SIDE_B;
    return with_medium(arguments, CARTRIDGE_READ, dump_unit, &request);
}

struct tab_change {
    unsigned sides; /* 0 for all that there are. */
    bool is_on;
};

static bool slide_tabs(struct medium *medium, void *context, struct error *error)
{
    const struct tab_change *change = context;
    unsigned sides = change->sides ? change->sides : medium->sides;
    return medium_check_sides(medium, sides, error) &&
           medium_set_tabs(medium,
                           change->is_on ? medium->protected_sides | sides
                                         : medium->protected_sides & ~sides,
                           error);
}

static enum exit_status protect(const struct arguments *arguments)
{
    const char *side = option_value(arguments, "side");
    struct tab_change change = {.is_on = strcmp(arguments->operands[1], "on") == 0};
    if (!change.is_on && strcmp(arguments->operands[1], "off") != 0)
        return usage_error(arguments->command, "the tab is either \"on\" or \"off\"");
    if (side && !config_parse_sides(side, &change.sides))
        return usage_error(arguments->command, "--side takes A, B or both");
    return with_medium(arguments, CARTRIDGE_WRITE, slide_tabs, &change);
}

const struct command info_command = {
    .name = "media info",
    .synopsis = "FILE [--json]",
    .summary = "Describes a cartridge and what is recorded on it.",
    .least_operands = 1,
    .most_operands = 1,
    .options = {JSON_OPTION},
    .run = info,
};

const struct command verify_command = {
    .name = "media verify",
    .synopsis = "FILE [--reindex] [--json]",
    .summary = "Decodes a cartridge from its recorded blocks alone, and compares with its index.",
    .least_operands = 1,
    .most_operands = 1,
    .options = {{"reindex", NULL, "rebuild the index from the recorded blocks"}, JSON_OPTION},
    .run = verify,
};

const struct command dump_command = {
    .name = "media dump",
    .synopsis = "FILE --block N | --physical N | --pep N [OPTION]...",
    .summary =
        "Writes one recorded unit, with its check bytes, to standard output; in hexadecimal\n"
        "on a terminal.",
    .least_operands = 1,
    .most_operands = 1,
    .options =
        {{"block", "N", "the unit in which logical block N starts"},
         {"partition", "P", "the partition of that block; 0 by default"},
         {"physical", "N",
          "the unit at a physical address: a PID, track * 256 + sector, a WORM's own, or a PSN"},
         {"search-field", NULL, "the search field of that unit's track instead"},
         {"side", "A|B", "the side of a disc; A by default"},
         {"header", NULL, "the address fields of that sector instead"},
         {"pep", "N", "PEP sector 0, 1 or 2 of an MO"}},
    .run = dump,
};

const struct command protect_command = {
    .name = "media protect",
    .synopsis = "FILE on|off [--side A|B]",
    .summary = "Slides a cartridge's write-protect tab.",
    .least_operands = 2,
    .most_operands = 2,
    .options = {{"side", "A|B", "only that side's tab"}},
    .run = protect,
};
