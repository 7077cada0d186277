/*
 * Tests that the cartridges and the inventory in tests/fixtures still open. Earlier releases wrote
 * those files, so they must never be regenerated.
 */
#include "iscsi/any_drive.h"
#include "iscsi/changer.h"
#include "iscsi/disc.h"
#include "iscsi/mmc.h"
#include "iscsi/tape.h"

#include <signal.h>

TEST(a_format_1_tape_opens_whole_and_can_be_appended_to)
{
    assert_int_equal(RUN("cp", FIXTURES "/da2-format-1.cart", "t.cart"), 0);
    start_and_attach(ONE_TAPE("", ""));
    report_set_marks(true);
    assert_rest_of_tape("dFddfdSd");
    locate_in(1, 0);
    read_block(30000);
    assert_good();
    assert_data(9, 30000);
    write_block(0, 100);
    assert_good();
}

/* Each format 2 fixture has eight compressible patterns of 5,000 bytes, and then two file marks. */
static void assert_format_2_tape_opens_whole(const char *fixture)
{
    assert_int_equal(RUN("cp", fixture, "t.cart"), 0);
    start_and_attach(ONE_TAPE("", ""));
    harness.has_compressible_patterns = true;
    for (uint64_t block = 0; block < 11; block++) {
        read_block(5000);
        assert_int_equal(answer_sense(), block < 8 ? 0 : block < 10 ? FILEMARK : END_OF_DATA);
        if (block < 8)
            assert_data(block, 5000);
    }
    set_compression(true);
    locate(9);
    write_block(1, 5000);
    assert_good();
}

TEST(a_format_2_tape_with_compressed_blocks_opens_whole)
{
    assert_format_2_tape_opens_whole(FIXTURES "/format-2/da2-compressed.cart");
    assert_true(log_value(0x1B, 0) > 150);
}

TEST(a_format_2_write_once_tape_opens_whole_and_is_still_write_once)
{
    assert_format_2_tape_opens_whole(FIXTURES "/format-2/da2-write-once.cart");
    rewind_tape();
    write_block(1, 5000);
    assert_sense(WORM_OVERWRITE, 5000);
}

/* This tape has a Tape History Log, and Clusters of three, of which two were rewritten. It holds
 * one block of the line "vdrive" over and over, and a file mark. */
TEST(a_format_2_tape_with_rewritten_clusters_opens_whole)
{
    assert_int_equal(RUN("cp", FIXTURES "/format-2/da2-clusters.cart", "t.cart"), 0);
    start_and_attach(ONE_TAPE("", ""));
    read_block(10240);
    assert_good();
    for (size_t i = 0; i < 10240; i++)
        assert_int_equal(answer.data[i], "vdrive\n"[i % 7]);
    read_block(1);
    assert_sense(FILEMARK, 1);
    write_block(1, 5000);
    locate(2);
    read_block(5000);
    assert_data(1, 5000);
}

/* The MO and WORM fixtures each have factory defects, blocks 5 to 8 written on side A, and blocks 6
 * and 20 reassigned. */
static void assert_disc_opens_whole(const char *fixture, const char *config,
                                    uint32_t primary_defects)
{
    assert_int_equal(RUN("cp", fixture, "d.cart"), 0);
    start_and_attach(config);
    assert_holds(5, 4, 1);
    command_in(CDB(0x37, 0, 0x18, 0, 0, 0, 0, BE16(100)), 100);
    assert_int_equal(get_be16(answer.data + 2), 4 * (primary_defects + 2));
    assert_bytes(answer.data + 4 + 4 * primary_defects, BE32(6), BE32(20));
    write_at(6, 1, 2);
    assert_sense(OVERWRITE, 6);
    write_at(9, 30, 2);
    assert_holds(9, 30, 2);
}

TEST(a_format_1_mo_opens_whole)
{
    assert_disc_opens_whole(FIXTURES "/mo-format-1.cart", MO("", ""), 3);
}

TEST(a_format_1_worm_opens_whole)
{
    assert_disc_opens_whole(FIXTURES "/worm-format-1.cart", WORM("", ""), 3);
}

/* Copies a fixture to r.cart by `media copy --recode`. */
static void recode(const char *fixture)
{
    assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "copy", fixture, "r.cart", "--recode", "--force"),
                     0);
}

static void assert_info_has(const char *path, const char *part)
{
    char report[16384];
    assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "info", path, "--json"), 0);
    read_file("output", report, sizeof report);
    assert_contains(report, part);
}

TEST(a_format_1_worm_opens_whole_once_recoded)
{
    assert_int_equal(RUN("cp", FIXTURES "/worm-format-1.cart", "old.cart"), 0);
    recode("old.cart");
    assert_info_has("old.cart", "\"code_set\": 1");
    assert_info_has("r.cart", "\"code_set\": 2");
    assert_disc_opens_whole("r.cart", WORM("", ""), 3);
}

/* In these two, the sector of block 7 has also lost one address field, and that of block 30 so many
 * that writing it moves the block. */
static void assert_lost_fields_are_kept(const char *fixture, const char *config)
{
    assert_disc_opens_whole(fixture, config, 3);
    command_in(CDB(0x37, 0, 0x08, 0, 0, 0, 0, BE16(100)), 100);
    assert_bytes(answer.data + 2, 0, 12, BE32(6), BE32(20), BE32(30));
}

TEST(a_worm_of_code_set_2_opens_whole)
{
    assert_lost_fields_are_kept(FIXTURES "/worm-code-set-2.cart", WORM("", ""));
    assert_info_has("d.cart", "\"code_set\": 2");
}

TEST(an_mo_with_lost_ids_opens_whole)
{
    assert_lost_fields_are_kept(FIXTURES "/mo-lost-ids.cart", MO("", ""));
}

TEST(a_format_1_umd_opens_whole)
{
    assert_int_equal(RUN("cp", FIXTURES "/umd-format-1.cart", "d.cart"), 0);
    start_and_attach(UMD("", ""));
    assert_int_equal(capacity(), 20);
    assert_sectors(0, 20, 7);
}

/* The +RW fixture has one side and one slipped ECC block. Sectors 5 to 24 are written, and the last
 * nine of those lie in a spare. */
TEST(a_format_1_plusrw_opens_whole)
{
    assert_int_equal(RUN("cp", FIXTURES "/plusrw-format-1.cart", "d.cart"), 0);
    start_and_attach(PLUSRW("", ""));
    assert_int_equal(capacity(), 1451776 - 16);
    assert_sectors(5, 20, 1);
    command_in(CDB(0x37, 0, 0x1D, 0, 0, 0, 0, BE16(100)), 100);
    assert_bytes(answer.data + 2, 0, 16, BE32(0), BE32(0x31100), BE32(0), BE32(0x31120));
    write_sectors(20, 30, 2);
    assert_sectors(20, 30, 2);
    assert_sectors(5, 15, 1);
}

/* The fixtures in format-1/ have page checks, the checksums of the file's own pages. Each holds the
 * pattern of seed 0 as its first chunk. */
static void assert_every_type_opens_whole(bool recodes)
{
    static const char *const types[] = {"da2-22m", "da2-125m",   "da2-170m",  "mo-1024",
                                        "mo-512",  "mo-rw-1024", "mo-rw-512", "worm-14.8",
                                        "worm-25", "umd-sl",     "umd-dl",    "plusrw"};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        char path[sizeof FIXTURES + 64];
        snprintf(path, sizeof path, FIXTURES "/format-1/%s.cart", types[i]);
        assert_int_equal(RUN("cp", path, "d.cart"), 0);
        if (recodes) {
            recode("d.cart");
            assert_int_equal(rename("r.cart", "d.cart"), 0);
        }
        start_drive(types[i], "", "", 0);
        read_chunk(0);
        assert_good();
        assert_data(0, CHUNK);
        write_chunk(1, 1);
        assert_true(answer_sense() == 0 || strstr(types[i], "umd"));
        assert_int_equal(stop_server(SIGTERM), 0);
        assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "verify", "d.cart"), 0);
        assert_info_has("d.cart", "\"page_checks\": true");
    }
}

TEST(a_cartridge_of_every_type_opens_whole)
{
    assert_every_type_opens_whole(false);
}

TEST(a_cartridge_of_every_type_opens_whole_once_recoded)
{
    assert_every_type_opens_whole(true);
}

/* The cartridges below hold this many chunks, each the pattern of its own number. */
#define FLUSHED_CHUNKS 8U

static void assert_flushed_chunks_are_there(const char *type)
{
    start_drive(type, "", "", 0);
    for (uint32_t number = 0; number < FLUSHED_CHUNKS; number++) {
        read_chunk(number);
        assert_good();
        assert_data(number, CHUNK);
    }
    assert_int_equal(stop_server(SIGTERM), 0);
    assert_int_equal(RUN(VDRIVE_PROGRAM, "media", "verify", "d.cart"), 0);
}

/* The first release's cartridges take small commits through the redo log like any other. */
TEST(a_format_1_cartridge_of_every_writable_type_survives_a_kill_amid_small_commits)
{
    static const char *const types[] = {"da2-22m", "da2-125m",   "da2-170m",  "mo-1024",
                                        "mo-512",  "mo-rw-1024", "mo-rw-512", "worm-14.8",
                                        "worm-25", "plusrw"};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        char path[sizeof FIXTURES + 64];
        snprintf(path, sizeof path, FIXTURES "/format-1/%s.cart", types[i]);
        assert_int_equal(RUN("cp", path, "d.cart"), 0);
        start_drive(types[i], "", "", 0);
        read_chunk(0);
        for (uint32_t number = 1; number < FLUSHED_CHUNKS; number++) {
            write_chunk(number, number);
            flush_drive();
        }
        assert_int_equal(stop_server(SIGKILL), 128 + SIGKILL);
        assert_flushed_chunks_are_there(types[i]);
        assert_info_has("d.cart", "\"format_version\": 1");
    }
}

/* Each was left by a kill, with all but its first three commits in the log. */
TEST(a_cartridge_with_a_version_1_redo_log_opens_whole)
{
    static const char *const types[] = {"da2-22m", "mo-rw-512"};
    const char *folder = FIXTURES "/redo-1";
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        assert_int_equal(
            RUN("sh", "-c",
                "cp \"$0/$1.cart\" d.cart && gzip -dc \"$0/$1.cart-redo.gz\" >d.cart-redo", folder,
                types[i]),
            0);
        assert_flushed_chunks_are_there(types[i]);
    }
}

TEST(a_format_3_plusrw_opens_whole)
{
    assert_int_equal(RUN("cp", FIXTURES "/format-3/plusrw.cart", "d.cart"), 0);
    assert_flushed_chunks_are_there("plusrw");
    assert_info_has("d.cart", "\"format_version\": 3");
    start_drive("plusrw", "", "", 0);
    write_sectors(20, 30, 2);
    assert_sectors(20, 30, 2);
}

TEST(a_copy_of_a_plusrw_keeps_its_version)
{
    recode(FIXTURES "/format-1/plusrw.cart");
    assert_info_has("r.cart", "\"format_version\": 1");
    recode(FIXTURES "/format-3/plusrw.cart");
    assert_info_has("r.cart", "\"format_version\": 3");
}

/* In this inventory, A08 has been moved to the mail slot, and A09 to the slot that was empty. */
TEST(a_version_1_inventory_opens_whole)
{
    assert_int_equal(RUN("cp", FIXTURES "/format-1/changer.inventory", "r.inventory"), 0);
    start_and_attach(THREE_TAPES);
    assert_string_equal(inventory(), "A08 - - - - A10 A09");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_format_1_tape_opens_whole_and_can_be_appended_to),
        SERVER_TEST(a_format_2_tape_with_compressed_blocks_opens_whole),
        SERVER_TEST(a_format_2_write_once_tape_opens_whole_and_is_still_write_once),
        SERVER_TEST(a_format_2_tape_with_rewritten_clusters_opens_whole),
        SERVER_TEST(a_format_1_mo_opens_whole),
        SERVER_TEST(a_format_1_worm_opens_whole),
        SERVER_TEST(a_format_1_worm_opens_whole_once_recoded),
        SERVER_TEST(a_worm_of_code_set_2_opens_whole),
        SERVER_TEST(an_mo_with_lost_ids_opens_whole),
        SERVER_TEST(a_format_1_umd_opens_whole),
        SERVER_TEST(a_format_1_plusrw_opens_whole),
        SERVER_TEST(a_cartridge_of_every_type_opens_whole),
        SERVER_TEST(a_cartridge_of_every_type_opens_whole_once_recoded),
        SERVER_TEST(a_format_1_cartridge_of_every_writable_type_survives_a_kill_amid_small_commits),
        SERVER_TEST(a_cartridge_with_a_version_1_redo_log_opens_whole),
        SERVER_TEST(a_format_3_plusrw_opens_whole),
        SERVER_TEST(a_copy_of_a_plusrw_keeps_its_version),
        SERVER_TEST(a_version_1_inventory_opens_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
