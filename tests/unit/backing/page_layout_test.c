/* The checks of a pointer map, at each size of page that cartridges have. */
#include "backing/cartridge.h"
#include "backing/page_checks.h"
#include "support/support.h"

/* SQLite's file format, 1.8: the first pointer map is page 2, and has entries of 5 bytes. At 16 KiB
 * they leave three bytes over, just before the check itself. */
TEST(a_pointer_map_passes_its_check_however_full_it_is)
{
    static const size_t sizes[] = {CARTRIDGE_SMALL_PAGES, CARTRIDGE_MEDIUM_PAGES,
                                   CARTRIDGE_LARGE_PAGES};
    static uint8_t bytes[LARGEST_PAGE];
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const struct page map = {bytes, sizes[i], 2};
        size_t entries = page_usable_size(map) / 5;
        for (size_t used = entries - 2; used <= entries; used++) {
            memset(bytes, 0, sizeof bytes);
            memset(bytes, 4, used * 5);
            page_seal(map);
            assert_int_equal(page_check(map), PAGE_SOUND);
            bytes[used * 5 - 1] ^= 3;
            assert_int_equal(page_check(map), PAGE_DAMAGED);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pointer_map_passes_its_check_however_full_it_is),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
