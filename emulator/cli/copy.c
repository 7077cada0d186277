/* vdrive media copy: copies a snapshot of a cartridge, which a drive may be writing meanwhile. */
#include "emulator/cli/bar.h"
#include "emulator/cli/cli.h"
#include "emulator/cli/media.h"
#include "media/tape.h"

struct copier {
    struct bar bar;
    const char *path;
    bool may_replace, recodes;
};

static bool report_progress(void *bar, uint64_t done, uint64_t total, struct error *error)
{
    return progress_report(bar, done, total, error);
}

static bool recode_copy(const struct medium *source, struct cartridge *copy, struct bar *bar,
                        struct error *error)
{
    struct medium medium = *source;
    medium.cartridge = copy;
    bar_end(bar);
    *bar = bar_for("recoding");
    return medium_recode(&medium, &bar->progress, error);
}

static bool copy_medium(struct medium *medium, void *context, struct error *error)
{
    struct copier *copier = context;
    bar_catch_interrupts();
    struct cartridge *copy = NULL;
    enum cartridge_page_size page_size =
        cartridge_page_size_of_copy(medium->cartridge, medium->type->page_size);
    if (!copier->may_replace)
        copy = cartridge_create(copier->path, page_size, error);
    else if (tape_check_replaceable(copier->path, error))
        copy = cartridge_replace(copier->path, page_size, error);
    bool is_copied =
        copy && cartridge_copy(medium->cartridge, copy, report_progress, &copier->bar, error) &&
        (!copier->recodes || recode_copy(medium, copy, &copier->bar, error)) &&
        cartridge_publish(copy, error);
    cartridge_close(copy);
    bar_end(&copier->bar);
    if (!is_copied)
        error_prefix(error, "%s", copier->path);
    return is_copied;
}

static enum exit_status copy(const struct arguments *arguments)
{
    const char *to = option_value(arguments, "to");
    struct copier copier = {bar_for("copying"), to ? to : arguments->operands[1],
                            option_value(arguments, "force"), option_value(arguments, "recode")};
    /* Exactly one of --to and the second operand must be given. */
    if (!to == !arguments->operands[1])
        return usage_error(arguments->command, "name the copy once");
    return check_other_file(arguments, copier.path)
               ? with_medium(arguments, CARTRIDGE_SNAPSHOT, copy_medium, &copier)
               : STATUS_USAGE;
}

const struct command copy_command = {
    .name = "media copy",
    .synopsis = "FILE COPY [--recode] [--force]",
    .summary = "Copies a cartridge as of its last commit, even while a drive goes on writing it.",
    .least_operands = 1,
    .most_operands = 2,
    .options = {{"to", "COPY", "another way to name the copy"},
                {"recode", NULL, "record the copy in its format's newest code set"},
                REPLACE_OPTION},
    .run = copy,
};
