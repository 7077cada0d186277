/* vdrive media export */
#include "emulator/cli/bar.h"
#include "emulator/cli/media.h"
#include "emulator/new_file.h"
#include "emulator/paths.h"

struct exporter {
    const struct arguments *arguments;
    struct new_file file;
    struct bar bar;
    uint64_t done;
};

static bool write_piece(void *context, const void *bytes, size_t size, uint64_t total,
                        struct error *error)
{
    struct exporter *exporter = context;
    exporter->done += size;
    return new_file_write(&exporter->file, bytes, size, error) &&
           progress_report(&exporter->bar.progress, exporter->done, total, error);
}

static bool export_medium(struct medium *medium, void *context, struct error *error)
{
    struct exporter *exporter = context;
    const struct arguments *arguments = exporter->arguments;
    if (!medium->type->format->export)
        return FAIL(error, "a %s cannot be exported", medium->type->name);
    bool is_exported = new_file_open(&exporter->file, option_value(arguments, "to"),
                                     option_value(arguments, "force"), error);
    if (exporter->file.temporary_path)
        bar_catch_interrupts();
    is_exported =
        is_exported &&
        medium->type->format->export(medium, &(struct image_sink){exporter, write_piece}, error) &&
        new_file_publish(&exporter->file, error);
    new_file_close(&exporter->file);
    bar_end(&exporter->bar);
    return is_exported;
}

static enum exit_status export(const struct arguments *arguments) {
    const char *path = option_value(arguments, "to");
    if (!path) return usage_error(arguments->command, "--to is needed");
    if (path_is_same(path,
                     arguments->operands[0])) return usage_error(arguments->command,
                                                                 "--to names the cartridge itself");
    struct exporter exporter = {.arguments = arguments, .bar = bar_for("exporting")};
    return with_medium(arguments, CARTRIDGE_READ, export_medium, &exporter);
}

const struct command export_command = {
    .name = "media export",
    .synopsis = "FILE --to IMAGE [--force]",
    .summary = "Decodes a UMD into a plain image.",
    .least_operands = 1,
    .most_operands = 1,
    .options = {{"to", "IMAGE", "the file to make, or - for standard output"},
                {"force", NULL, "replace it if it exists"}},
    .run = export,
};
