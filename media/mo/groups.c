/* The user area as groups of data and spare sectors (17.4.1, 17.4.2). */
#include "media/mo/internal.h"

#include <inttypes.h>
#include <sys/param.h>

bool mo_complete_grouping(unsigned variant, struct medium_grouping *grouping, struct error *error)
{
    int64_t usable = mo_user_area(variant).count - MO_DEFECT_LIMIT;
    if (grouping->groups == MEDIUM_UNSET)
        grouping->groups = 1;
    if (grouping->groups < 1 || grouping->groups > MO_MAX_GROUPS)
        return FAIL(error, "an MO side has from 1 to %u groups", MO_MAX_GROUPS);
    int64_t group_size = usable / grouping->groups;
    if (grouping->spare_sectors == MEDIUM_UNSET)
        grouping->spare_sectors = MO_DEFECT_LIMIT / grouping->groups;
    if (grouping->data_sectors == MEDIUM_UNSET)
        grouping->data_sectors = MAX(1, group_size - grouping->spare_sectors);
    if (grouping->data_sectors < 1 || grouping->spare_sectors < 0 ||
        grouping->data_sectors > group_size - grouping->spare_sectors)
        return FAIL(error,
                    "each of %" PRId64 " groups needs a data sector, and has room for %" PRId64
                    " data and spare sectors together",
                    grouping->groups, group_size);
    return true;
}

struct medium_grouping mo_grouping(const struct disc *disc)
{
    const struct disc_side *side = disc->sides;
    if (side->blocks == 0)
        return (struct medium_grouping)MEDIUM_DEFAULT_GROUPING;
    return (struct medium_grouping){side->mo.groups, side->mo.data_sectors, side->mo.spare_sectors};
}

/* Sector `index` of a group, counting its data sectors and then its spares. */
static uint32_t address_in_group(const struct disc_side *side, uint32_t group, uint32_t index,
                                 uint32_t *run)
{
    uint32_t n = group * (side->mo.data_sectors + side->mo.spare_sectors) + index;
    return defects_slip(&side->primary, mo_user_area(side->disc->variant).start, n, run);
}

uint32_t mo_home(const struct disc_side *side, uint32_t block, uint32_t *run)
{
    uint32_t index = block % side->mo.data_sectors;
    *run = MIN(*run, side->mo.data_sectors - index);
    return address_in_group(side, block / side->mo.data_sectors, index, run);
}

void mo_map_spares(const struct disc_side *side, struct disc_mapper *mapper)
{
    uint32_t first = side->mo.data_sectors, run = 1;
    for (uint32_t group = 0; side->blocks > 0 && group < side->mo.groups; group++)
        side_map_zone(mapper, AREA_SPARE, NULL, address_in_group(side, group, first, &run),
                      address_in_group(side, group, first + side->mo.spare_sectors, &run));
}

bool mo_is_spare(const struct disc_side *side, uint32_t address)
{
    uint32_t start = mo_user_area(side->disc->variant).start;
    uint32_t group_size = side->mo.data_sectors + side->mo.spare_sectors;
    if (address < start || defects_has(&side->primary, address))
        return false;
    uint32_t n = address - start - (uint32_t)defects_between(&side->primary, start, address);
    return n / group_size < side->mo.groups && n % group_size >= side->mo.data_sectors;
}

/* Spares are taken in order, so the next is the first blank one past those that are listed. */
static bool find_spare_in(struct disc_side *side, uint32_t group, uint32_t *spare,
                          struct error *error)
{
    uint32_t first = side->mo.data_sectors, end = first + side->mo.spare_sectors, run = 1;
    uint32_t from = address_in_group(side, group, first, &run),
             to = address_in_group(side, group, end, &run);
    for (size_t i = 0; i < side->grown.count; i++) {
        uint32_t taken = side->grown.entries[i].detail;
        if (taken >= from && taken < to)
            from = taken + 1;
    }
    for (uint32_t address = from; address < to; address++) {
        struct disc_span span;
        if (defects_has(&side->primary, address))
            continue;
        if (!surface_span(&side->disc->surface, side_place(side, address), 1, &span, error))
            return false;
        if (!span.is_written) {
            *spare = address;
            break;
        }
    }
    return true;
}

/* Of two groups that are equally near, the later is tried first. */
bool mo_find_spare(struct disc_side *side, uint32_t block, uint32_t *spare, struct error *error)
{
    *spare = DISC_NO_ADDRESS;
    if (side->primary.count + side->grown.count >= MO_DEFECT_LIMIT &&
        !defects_has(&side->grown, mo_home(side, block, &(uint32_t){1})))
        return true;
    uint32_t own = block / side->mo.data_sectors;
    for (uint32_t step = 0; step < 2 * side->mo.groups && *spare == DISC_NO_ADDRESS; step++) {
        uint32_t group = step % 2 ? own + (step + 1) / 2 : own - step / 2;
        if (group < side->mo.groups && !find_spare_in(side, group, spare, error))
            return false;
    }
    return true;
}

bool mo_is_in_user_area(const struct disc *disc, uint32_t track, uint32_t sector)
{
    return track >= MO_FIRST_USER_TRACK && track <= MO_LAST_TRACK - 3 &&
           sector < mo_track_size(disc->variant);
}

static bool add_all(struct defect_list *pdl, const struct defect_list *list, struct error *error)
{
    for (size_t i = 0; i < list->count; i++)
        if (!defects_put(pdl, list->entries[i].address, 0, error))
            return false;
    return true;
}

/* Certification writes and reads every sector, and so finds every flaw that matters. */
static bool gather_defects(const struct disc_side *side, const struct mo_initialization *how,
                           struct defect_list *pdl, struct error *error)
{
    struct disc_area area = mo_user_area(side->disc->variant);
    for (size_t i = 0; i < how->defect_count; i++) {
        const struct disc_defect *defect = &how->defects[i];
        if (!defects_put(pdl, defect->track * mo_track_size(side->disc->variant) + defect->sector,
                         0, error))
            return false;
    }
    for (size_t i = 0; how->certifies && i < side->flaws.count; i++) {
        const struct defect *flaw = &side->flaws.entries[i];
        if (flaw->address - area.start < area.count && side_fails_certification(side, flaw) &&
            !defects_put(pdl, flaw->address, 0, error))
            return false;
    }
    return !how->keeps_lists ||
           (add_all(pdl, &side->primary, error) && add_all(pdl, &side->grown, error));
}

enum disc_result mo_initialize_side(struct disc_side *side, const struct mo_initialization *how,
                                    struct error *error)
{
    struct disc *disc = side->disc;
    if (side->is_initialized && !disc_is_rewritable(disc))
        return DISC_REFUSED;
    struct defect_list pdl = {0};
    bool is_gathered = gather_defects(side, how, &pdl, error);
    if (!is_gathered || pdl.count > MO_DEFECT_LIMIT) {
        if (is_gathered)
            error_set(error, "side %c has %zu defects, and the PDL holds %u", side_letter(side),
                      pdl.count, MO_DEFECT_LIMIT);
        defects_clear(&pdl);
        return is_gathered ? DISC_NO_SPARE : DISC_FAILED;
    }
    side_forget_lists(side);
    side->primary = pdl;
    side->mo.has_pdl = how->certifies || pdl.count > 0;
    side->mo.groups = (uint32_t)how->grouping.groups;
    side->mo.data_sectors = (uint32_t)how->grouping.data_sectors;
    side->mo.spare_sectors = (uint32_t)how->grouping.spare_sectors;
    side->blocks = side->mo.groups * side->mo.data_sectors;
    side->is_initialized = true;
    side->trouble.text[0] = '\0';
    bool is_recorded = surface_erase(&disc->surface, side_place(side, 0),
                                     (MO_LAST_TRACK + 1) * mo_track_size(disc->variant), error) &&
                       mo_record_dmas(side, error);
    return is_recorded ? DISC_DONE : DISC_FAILED;
}

enum disc_result mo_initialize(struct disc *disc, const struct mo_initialization *how,
                               struct error *error)
{
    return mo_initialize_side(disc->sides, how, error);
}
