#include "backing/cartridge.h"
#include "support/support.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

enum { EXTENTS = 12, SIZE = 300000 };
static struct error error;

/* Each version has other bytes everywhere, and another number of extents. */
static bool write_version(struct cartridge *cartridge, int64_t version)
{
    static uint8_t bytes[SIZE];
    struct error failure;
    bool is_done = cartridge_cut_extents(cartridge, 0, EXTENTS, &failure), more = true;
    for (int64_t i = 0; is_done && i <= version * 5 % EXTENTS; i++) {
        random_fill(version * 100 + i, bytes, SIZE);
        is_done =
            cartridge_put_extent(cartridge, &(struct extent){i, 1, false, SIZE}, bytes, &failure);
    }
    return is_done && cartridge_set_number(cartridge, "version", version, &failure) &&
           cartridge_reclaim(cartridge, &more, &failure);
}

static int64_t check_version(struct cartridge *cartridge)
{
    static uint8_t bytes[SIZE], expected[SIZE];
    int64_t version = 0;
    struct extent extent;
    if (!cartridge || !cartridge_get_number(cartridge, "version", &version, &error))
        fail_msg("%s", error.text);
    for (int64_t i = 0; i <= version * 5 % EXTENTS; i++) {
        REQUIRE(cartridge_find_extent(cartridge, i, &extent, &error) == LOOKUP_FOUND);
        assert_true(cartridge_read_extent(cartridge, &extent, 0, bytes, SIZE, &error));
        random_fill(version * 100 + i, expected, SIZE);
        assert_memory_equal(bytes, expected, SIZE);
    }
    assert_true(cartridge_check(cartridge, &error));
    return version;
}

static struct cartridge *create(void)
{
    struct cartridge *writer = cartridge_create("a.cart", CARTRIDGE_FINE, &error);
    REQUIRE(writer && write_version(writer, 2) && cartridge_publish(writer, &error));
    return writer;
}

static struct cartridge *snapshot(void)
{
    return cartridge_open("a.cart", CARTRIDGE_SNAPSHOT, &error);
}

TEST(each_snapshot_keeps_its_commit_while_the_file_is_rewritten_shrunk_and_reopened)
{
    struct cartridge *writer = create(), *first = snapshot();
    assert_true(write_version(writer, 5));
    struct cartridge *second = snapshot();
    cartridge_close(writer);
    writer = cartridge_open("a.cart", CARTRIDGE_WRITE, &error);
    assert_true(writer && write_version(writer, 7));
    assert_int_equal(check_version(first), 2);
    assert_int_equal(check_version(second), 5);
    cartridge_close(first);
    cartridge_close(second);
    assert_int_equal(access("a.cart-snapshot", F_OK), 0);
    assert_true(write_version(writer, 8));
    assert_int_equal(access("a.cart-snapshot", F_OK), -1);
    cartridge_close(writer);
}

static atomic_bool stops;

static void *keep_writing(void *writer)
{
    for (int64_t version = 3; !stops; version++)
        if (!write_version(writer, version))
            return writer;
    return NULL;
}

TEST(a_snapshot_of_a_busy_writer_is_always_one_whole_commit)
{
    struct cartridge *writer = create();
    pthread_t thread;
    void *failure;
    pthread_create(&thread, NULL, keep_writing, writer);
    for (int64_t last = 0, count = 0; count < 30; count++) {
        struct cartridge *reader = snapshot();
        int64_t version = check_version(reader);
        assert_true(version >= last);
        last = version;
        cartridge_close(reader);
    }
    stops = true;
    pthread_join(thread, &failure);
    assert_null(failure);
    cartridge_close(writer);
}

TEST(another_program_is_kept_out_even_after_this_one_has_closed_the_file_elsewhere)
{
    struct cartridge *writer = create();
    cartridge_close(snapshot());
    assert_int_not_equal(RUN("sqlite3", "a.cart", "DELETE FROM extent"), 0);
    assert_null(cartridge_replace("a.cart", CARTRIDGE_FINE, &error));
    cartridge_close(writer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(
            each_snapshot_keeps_its_commit_while_the_file_is_rewritten_shrunk_and_reopened),
        SCRATCH_TEST(a_snapshot_of_a_busy_writer_is_always_one_whole_commit),
        SCRATCH_TEST(another_program_is_kept_out_even_after_this_one_has_closed_the_file_elsewhere),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
