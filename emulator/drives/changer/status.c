/* What the changer tells of its elements: to hosts (SMC-2 6.10, 7.3), and to an operator. */
#include "emulator/drives/changer/state.h"

#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum { WANTS_TAGS = 0x10, TYPE_MASK = 0x0F, WANTS_IDENTIFIERS = 0x01 };
enum { HEADER_SIZE = 8, HAS_TAGS = 0x80, FIXED_SIZE = 12, TAG_SIZE = 36, NO_IDENTIFIER_SIZE = 4 };
enum { FULL = 0x01, PUT_BY_OPERATOR = 0x02, ACCESSIBLE = 0x08, IMPORTS_AND_EXPORTS = 0x30 };
enum { SOURCE_IS_VALID = 0x80, INVERTED = 0x40, DATA_MEDIUM = 0x01 };

static bool wants_identifier(const struct scsi_task *task, enum element_type type)
{
    return type == ELEMENT_DRIVE && task->cdb[6] & WANTS_IDENTIFIERS;
}

static size_t descriptor_size(const struct scsi_task *task, enum element_type type)
{
    return FIXED_SIZE + (task->cdb[1] & WANTS_TAGS ? TAG_SIZE : 0U) +
           (wants_identifier(task, type) ? SCSI_DESIGNATOR_MAX : NO_IDENTIFIER_SIZE);
}

static void put_descriptor(uint8_t *at, const struct scsi_task *task, const struct element *element)
{
    const struct item *item = element->item;
    put_be16(at, element->address);
    at[2] = bit_if(item, FULL) | bit_if(item && item->at.is_unseen, PUT_BY_OPERATOR) |
            bit_if(element->type != ELEMENT_TRANSPORT, ACCESSIBLE) |
            bit_if(element->type == ELEMENT_MAIL_SLOT, IMPORTS_AND_EXPORTS);
    if (item)
        at[9] = DATA_MEDIUM | bit_if(item->at.source, SOURCE_IS_VALID) |
                bit_if(item->at.is_inverted, INVERTED);
    if (item && item->at.source)
        put_be16(at + 10, item->at.source->address);
    at += FIXED_SIZE;
    if (task->cdb[1] & WANTS_TAGS) {
        if (item && item->barcode[0]) {
            memset(at, ' ', BARCODE_SIZE);
            memcpy(at, item->barcode, strlen(item->barcode));
        }
        at += TAG_SIZE;
    }
    if (wants_identifier(task, element->type))
        scsi_put_designator(at, element->drive->lu);
}

/* The counts are of all that was asked for, but only whole descriptors are sent. */
void changer_read_element_status(struct scsi_task *task)
{
    const struct library *library = ((const struct changer *)scsi_drive(task))->library;
    enum element_type type = task->cdb[1] & TYPE_MASK;
    size_t wanted = MIN(get_be16(task->cdb + 4), library->element_count),
           room = get_be24(task->cdb + 7);
    if (type >= ELEMENT_TYPES) {
        scsi_fail_cdb_field(task, 1);
        return;
    }
    uint8_t *data = calloc(1, HEADER_SIZE * ELEMENT_TYPES +
                                  wanted * descriptor_size(task, ELEMENT_DRIVE)),
            *page = NULL;
    if (!data) {
        scsi_fail_without_memory(task);
        return;
    }
    size_t size = HEADER_SIZE, sent = MIN(room, size), count = 0;
    for (const struct element *element = library->elements;
         element < library->elements + library->element_count && count < wanted; element++) {
        if (element->address < get_be16(task->cdb + 2) ||
            (type != ELEMENT_ANY && element->type != type))
            continue;
        if (count++ == 0)
            put_be16(data, element->address);
        if (!page || page[0] != element->type) {
            page = data + size;
            page[0] = (uint8_t)element->type;
            page[1] = bit_if(task->cdb[1] & WANTS_TAGS, HAS_TAGS);
            put_be16(page + 2, descriptor_size(task, element->type));
            size += HEADER_SIZE;
            sent = size <= room ? size : sent;
        }
        put_descriptor(data + size, task, element);
        size += get_be16(page + 2);
        sent = size <= room ? size : sent;
        put_be24(page + 5, (size_t)(data + size - page) - HEADER_SIZE);
    }
    put_be16(data + 2, count);
    put_be24(data + 5, size - HEADER_SIZE);
    task->data_in = data;
    task->data_in_size = sent;
}

static void fill_addresses(const void *drive, enum scsi_mode_values values, uint8_t *page)
{
    const struct library *library = ((const struct changer *)drive)->library;
    for (enum element_type type = ELEMENT_TRANSPORT;
         values != MODE_CHANGEABLE && type < ELEMENT_TYPES; type++) {
        put_be16(page + 4 * type - 2, library->count[type] ? library->first[type]->address : 0);
        put_be16(page + 4 * type, library->count[type]);
    }
}

static void fill_geometry(const void *drive, enum scsi_mode_values values, uint8_t *page)
{
    const struct library *library = ((const struct changer *)drive)->library;
    enum { ROTATES = 0x01 };
    for (size_t i = 0; values != MODE_CHANGEABLE && i < library->count[ELEMENT_DRIVE]; i++)
        page[2] |= bit_if(!library->first[ELEMENT_DRIVE][i].kind->is_tape, ROTATES);
}

/* Any move or exchange, but nothing stays in the robot's hand. */
static void fill_capabilities(const void *drive, enum scsi_mode_values values, uint8_t *page)
{
    (void)drive;
    enum { ALL_BUT_TRANSPORT = 0x0E, READS_BARCODES = 0x02 };
    if (values == MODE_CHANGEABLE)
        return;
    page[2] = ALL_BUT_TRANSPORT;
    page[3] = READS_BARCODES;
    memset(page + 5, ALL_BUT_TRANSPORT, 3);
    memset(page + 13, ALL_BUT_TRANSPORT, 3);
}

static void fill_header(const void *drive, struct scsi_mode_header *header)
{
    (void)drive, (void)header;
}

/* The core has seen that nothing differs. */
static void select_mode(struct scsi_task *task, const struct scsi_mode_selection *selection)
{
    (void)task, (void)selection;
}

static const struct scsi_mode_page pages[] = {
    SCSI_CONTROL_PAGE,
    {.code = 0x1D, .length = 0x12, .fill = fill_addresses},
    {.code = 0x1E, .length = 0x02, .fill = fill_geometry},
    {.code = 0x1F, .length = 0x12, .fill = fill_capabilities},
};

const struct scsi_mode changer_mode = {pages, COUNT_OF(pages), fill_header, select_mode, true};

void changer_describe_element(const struct element *element, struct report *report)
{
    const struct item *item = element->item;
    report->text(report, "element", element_name(element));
    report->number(report, "address", element->address);
    report->text(report, "barcode", item ? item->barcode : "");
    report->text(report, "type", item ? item->type->name : "");
    report->text(
        report, "side",
        item && item->sides_there == MEDIUM_BOTH_SIDES ? medium_sides_name(item->at.sides_up) : "");
    report->text(report, "source", item ? element_name(item->at.source) : "");
    report->text(report, "file", item ? item->file : "");
}

void changer_describe(struct drive *drive, struct report *report)
{
    const struct changer *changer = (struct changer *)drive;
    report->number(report, "moves", changer->moves);
    report->begin_list(report, "elements");
    for (size_t i = 1; i < changer->library->element_count; i++) {
        report->begin_item(report);
        changer_describe_element(&changer->library->elements[i], report);
        report->end(report);
    }
    report->end(report);
}
