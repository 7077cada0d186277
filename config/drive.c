/* The keys of a drive and of its medium. */
#include "config/readers.h"

#include "config/values.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static bool read_ascii(const struct node *node, const char **text, size_t longest)
{
    if (!read_text(node, text))
        return false;
    for (const char *at = *text; *at; at++)
        if (!isprint((unsigned char)*at))
            return node_fail(node, "must be plain ASCII");
    return strlen(*text) <= longest || node_fail(node, "must be %zu characters at most", longest);
}

static bool read_vendor(const struct node *node, void *result)
{
    return read_ascii(node, result, 8);
}

static bool read_product(const struct node *node, void *result)
{
    return read_ascii(node, result, 16);
}

static bool read_revision(const struct node *node, void *result)
{
    return read_ascii(node, result, 4);
}

/* tapeinfo has room for no more. */
static bool read_serial(const struct node *node, void *result)
{
    return read_ascii(node, result, 26);
}

static bool read_identity(const struct node *node, void *result)
{
    static const struct field fields[] = {
        {"preset", read_text, offsetof(struct config_identity, preset), OPTIONAL},
        {"vendor", read_vendor, offsetof(struct config_identity, vendor), OPTIONAL},
        {"product", read_product, offsetof(struct config_identity, product), OPTIONAL},
        {"revision", read_revision, offsetof(struct config_identity, revision), OPTIONAL},
        {"serial", read_serial, offsetof(struct config_identity, serial), OPTIONAL},
        {0},
    };
    struct config_identity *identity = result;
    return node_is(node, json_type_string) ? read_text(node, &identity->preset)
                                           : read_object(node, fields, identity);
}

bool read_sides(const struct node *node, void *result)
{
    return config_parse_sides(node_spelling(node), result) ||
           node_fail(node, "must be \"A\", \"B\" or \"both\"");
}

static bool read_defect(const struct node *node, void *result)
{
    return config_parse_defect(node_spelling(node), result) ||
           node_fail(node, "must be a physical address, such as " CONFIG_DEFECT_EXAMPLES);
}

static bool read_defects(const struct node *node, void *result)
{
    struct config_defects *defects = result;
    if (!node_is(node, json_type_array))
        return read_number(node, &defects->random_count);
    if (json_object_array_length(node->value) == 0)
        return true;
    defects->list = read_list(node, read_defect, sizeof *defects->list, &defects->count);
    return defects->list != NULL;
}

static bool read_layer_break(const struct node *node, void *result)
{
    return read_optional_number(node, result) &&
           (((struct config_number *)result)->value > 0 ||
            node_fail(node, "must leave layer 0 some sectors"));
}

static bool read_track_path(const struct node *node, void *result)
{
    bool is_parallel;
    if (!config_parse_track_path(node_spelling(node), &is_parallel))
        return node_fail(node, "must be \"opposite\" or \"parallel\"");
    *(enum config_flag *)result = is_parallel ? CONFIG_TRUE : CONFIG_FALSE;
    return true;
}

static bool describes_new_medium(const struct config_medium *medium)
{
    return medium->capacity || medium->label || medium->defects.random_count ||
           medium->defects.count || medium->initialized || medium->certify ||
           medium->groups.is_set || medium->data_sectors.is_set || medium->spare_sectors.is_set ||
           medium->spare_interval.is_set || medium->spare_length.is_set || medium->single_sided ||
           medium->image || medium->layer_break.is_set || medium->has_parallel_path;
}

static bool read_medium(const struct node *node, void *result)
{
    static const struct field fields[] = {
        {"file", read_path, offsetof(struct config_medium, file), REQUIRED},
        {"type", read_text, offsetof(struct config_medium, type), OPTIONAL},
        {"capacity", read_size, offsetof(struct config_medium, capacity), OPTIONAL},
        {"label", read_text, offsetof(struct config_medium, label), OPTIONAL},
        {"write_protect", read_flag, offsetof(struct config_medium, write_protect), OPTIONAL},
        {"side", read_sides, offsetof(struct config_medium, sides), OPTIONAL},
        {"defects", read_defects, offsetof(struct config_medium, defects), OPTIONAL},
        {"initialized", read_optional_flag, offsetof(struct config_medium, initialized), OPTIONAL},
        {"certify", read_optional_flag, offsetof(struct config_medium, certify), OPTIONAL},
        {"groups", read_optional_number, offsetof(struct config_medium, groups), OPTIONAL},
        {"data_sectors", read_optional_number, offsetof(struct config_medium, data_sectors),
         OPTIONAL},
        {"spare_sectors", read_optional_number, offsetof(struct config_medium, spare_sectors),
         OPTIONAL},
        {"spare_interval", read_optional_number, offsetof(struct config_medium, spare_interval),
         OPTIONAL},
        {"spare_length", read_optional_number, offsetof(struct config_medium, spare_length),
         OPTIONAL},
        {"single_sided", read_flag, offsetof(struct config_medium, single_sided), OPTIONAL},
        {"from", read_path, offsetof(struct config_medium, image), OPTIONAL},
        {"layer_break", read_layer_break, offsetof(struct config_medium, layer_break), OPTIONAL},
        {"track_path", read_track_path, offsetof(struct config_medium, has_parallel_path),
         OPTIONAL},
        {0},
    };
    struct config_medium *medium = result;
    if (!read_object(node, fields, medium))
        return false;
    return medium->type || !describes_new_medium(medium) ||
           node_fail(node, "keys that describe a new medium need its \"type\"");
}

static bool read_device_type(const struct node *node, void *result)
{
    struct config_drive *drive = result;
    bool is_disk = strcasecmp(node_spelling(node), "disk") == 0;
    drive->device_type = is_disk ? CONFIG_DEVICE_DISK : CONFIG_DEVICE_OPTICAL;
    return is_disk || strcasecmp(node_spelling(node), "optical") == 0 ||
           node_fail(node, "must be \"optical\" or \"disk\"");
}

bool read_name(const struct node *node, void *result)
{
    const char **name = result;
    return read_text(node, name) &&
           (config_is_name(*name, "._-", CONFIG_NAME_MAX) ||
            node_fail(node, "must be up to %d letters, digits, '.', '_' or '-'", CONFIG_NAME_MAX));
}

bool read_drive(const struct node *node, void *result)
{
    static const struct field fields[] = {
        {"name", read_name, offsetof(struct config_drive, name), REQUIRED},
        {"drive", read_text, offsetof(struct config_drive, kind), REQUIRED},
        {"medium", read_medium, offsetof(struct config_drive, medium), OPTIONAL},
        {"identity", read_identity, offsetof(struct config_drive, identity), OPTIONAL},
        {"append_points_only", read_optional_flag,
         offsetof(struct config_drive, append_points_only), OPTIONAL},
        {"early_warning", read_size, offsetof(struct config_drive, early_warning), OPTIONAL},
        {"device_type", read_device_type, 0, OPTIONAL},
        {"blank_as_zeros", read_optional_flag, offsetof(struct config_drive, blank_as_zeros),
         OPTIONAL},
        {"timing", read_timing, offsetof(struct config_drive, timing), OPTIONAL},
        {"wear", read_wear, offsetof(struct config_drive, wear), OPTIONAL},
        {0},
    };
    struct config_drive *drive = result;
    drive->place = node_format(node, "%s", node->place);
    return drive->place && read_object(node, fields, drive);
}
