/* The keys of a medium, and of a changer's slots. */
#include "config/readers.h"
#include "config/values.h"

#include <ctype.h>
#include <string.h>

#define LABEL_IN_PATH "{label}"
#define BARCODE_MAX 32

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
    return medium->capacity || medium->defects.random_count || medium->defects.count ||
           medium->initialized || medium->certify || medium->groups.is_set ||
           medium->data_sectors.is_set || medium->spare_sectors.is_set ||
           medium->spare_interval.is_set || medium->spare_length.is_set || medium->single_sided ||
           medium->image || medium->layer_break.is_set || medium->has_parallel_path;
}

/* An item of "slots", which may stand for several. */
struct stock {
    struct config_medium medium;
    struct config_number count;
    const char *place;
};

/* A drive's medium has all but the first. */
static const struct field stock_fields[] = {
    {"count", read_count, offsetof(struct stock, count), OPTIONAL},
    {"file", read_path, offsetof(struct config_medium, file), OPTIONAL},
    {"type", read_text, offsetof(struct config_medium, type), OPTIONAL},
    {"capacity", read_size, offsetof(struct config_medium, capacity), OPTIONAL},
    {"label", read_text, offsetof(struct config_medium, label), OPTIONAL},
    {"write_protect", read_flag, offsetof(struct config_medium, write_protect), OPTIONAL},
    {"side", read_sides, offsetof(struct config_medium, sides), OPTIONAL},
    {"defects", read_defects, offsetof(struct config_medium, defects), OPTIONAL},
    {"initialized", read_optional_flag, offsetof(struct config_medium, initialized), OPTIONAL},
    {"certify", read_optional_flag, offsetof(struct config_medium, certify), OPTIONAL},
    {"groups", read_optional_number, offsetof(struct config_medium, groups), OPTIONAL},
    {"data_sectors", read_optional_number, offsetof(struct config_medium, data_sectors), OPTIONAL},
    {"spare_sectors", read_optional_number, offsetof(struct config_medium, spare_sectors),
     OPTIONAL},
    {"spare_interval", read_optional_number, offsetof(struct config_medium, spare_interval),
     OPTIONAL},
    {"spare_length", read_optional_number, offsetof(struct config_medium, spare_length), OPTIONAL},
    {"single_sided", read_flag, offsetof(struct config_medium, single_sided), OPTIONAL},
    {"from", read_path, offsetof(struct config_medium, image), OPTIONAL},
    {"layer_break", read_layer_break, offsetof(struct config_medium, layer_break), OPTIONAL},
    {"track_path", read_track_path, offsetof(struct config_medium, has_parallel_path), OPTIONAL},
    {0},
};

static bool check_type(const struct node *node, const struct config_medium *medium, bool has_label)
{
    return medium->type || !(has_label || describes_new_medium(medium)) ||
           node_fail(node, "keys that describe a new medium need its \"type\"");
}

bool read_medium(const struct node *node, void *result)
{
    struct config_medium *medium = result;
    return read_object(node, stock_fields + 1, medium) &&
           (medium->file || node_fail(node, "\"file\" is missing")) &&
           check_type(node, medium, medium->label);
}

static bool check_barcode(const struct node *node, const char *label)
{
    for (const char *at = label; *at; at++)
        if (!isprint((unsigned char)*at))
            return node_fail(node, "a label is a barcode here, and must be plain ASCII");
    return strlen(label) <= BARCODE_MAX ||
           node_fail(node, "a barcode has %d characters at most", BARCODE_MAX);
}

static bool read_stock(const struct node *node, void *result)
{
    struct stock *stock = result;
    struct config_medium *medium = &stock->medium;
    stock->count.value = 1;
    stock->place = node_format(node, "%s", node->place);
    if (!stock->place || !node->value)
        return stock->place != NULL;
    if (node_is(node, json_type_string))
        return read_path(node, &medium->file);
    if (!read_object(node, stock_fields, stock) || !check_type(node, medium, false) ||
        (medium->label && !check_barcode(node, medium->label)))
        return false;
    if (!medium->file && !medium->label)
        return (!medium->type && !medium->sides && !medium->write_protect) ||
               node_fail(node, "needs a \"file\" or a \"label\"");
    if (!medium->file && !(medium->file = node_path(node, LABEL_IN_PATH ".cart")))
        return false;
    bool names_label = strstr(medium->file, LABEL_IN_PATH);
    if (names_label && (!medium->label || strchr(medium->label, '/')))
        return node_fail(node,
                         "a file that is named by " LABEL_IN_PATH " needs a \"label\" without '/'");
    return stock->count.value == 1 || (names_label && strpbrk(medium->label, "0123456789")) ||
           node_fail(node, "\"count\" needs a \"label\" with a number in it, and " LABEL_IN_PATH
                           " in any \"file\"");
}

/* Adds to the longest run of digits, so that A00009L1 is followed by A00010L1. */
static const char *nth_label(const struct node *node, const char *first, uint64_t n)
{
    size_t start = 0, length = 0;
    for (size_t at = 0; first[at]; at++) {
        size_t digits = strspn(first + at, "0123456789");
        if (digits > length) {
            start = at;
            length = digits;
        }
    }
    char *label = (char *)node_format(node, "%s", first);
    for (size_t at = start + length; label && at-- > start; n /= 10) {
        n += (uint64_t)(label[at] - '0');
        label[at] = (char)('0' + n % 10);
    }
    if (label && n > 0)
        node_fail(node, "the label \"%s\" has too few digits for that count", first);
    return n > 0 ? NULL : label;
}

static bool fill_slot(const struct node *node, const struct stock *stock, uint64_t n,
                      struct config_slot *slot)
{
    struct config_medium *medium = &slot->medium;
    *slot = (struct config_slot){stock->place, stock->medium};
    const char *gap = medium->file ? strstr(medium->file, LABEL_IN_PATH) : NULL;
    if (!gap)
        return true;
    medium->label = nth_label(node, medium->label, n);
    return medium->label &&
           (medium->file = node_format(node, "%.*s%s%s", (int)(gap - medium->file), medium->file,
                                       medium->label, gap + strlen(LABEL_IN_PATH)));
}

bool read_slots(const struct node *node, void *result)
{
    struct config_changer *changer = result;
    struct stock lone = {0}, *stocks = &lone;
    size_t count = 1;
    if (node_is(node, json_type_array)
            ? !(stocks = read_list(node, read_stock, sizeof *stocks, &count))
        : node_is(node, json_type_object) ? !read_stock(node, &lone)
                                          : !read_count(node, &lone.count))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (stocks[i].count.value > CONFIG_MAX_SLOTS - changer->slot_count)
            return node_fail(node, "a changer has %u slots at most", CONFIG_MAX_SLOTS);
        changer->slot_count += stocks[i].count.value;
    }
    struct config_slot *slot = changer->slots =
        node_allocate(node, changer->slot_count * sizeof *slot);
    for (size_t i = 0; slot && i < count; i++)
        for (uint64_t n = 0; n < stocks[i].count.value; n++)
            if (!fill_slot(node, &stocks[i], n, slot++))
                return false;
    return slot != NULL;
}
