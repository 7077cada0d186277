#include "fuzz/fuzz.h"

#include <unistd.h>

static struct config config;
static struct rack rack;

void fuzz_require(bool is_done, const struct error *error)
{
    if (!is_done) {
        fprintf(stderr, "%s\n", error->text);
        abort();
    }
}

struct rack *fuzz_start_rack(uint8_t kind)
{
    static const char *const drives[] = {
        "'da2', 'medium': {'file': 'd.cart', 'type': 'da2-22m', 'capacity': '8MB'}",
        "'mo', 'medium': {'file': 'd.cart', 'type': 'mo-512'}",
        "'mo', 'medium': {'file': 'd.cart', 'type': 'mo-rw-1024', 'defects': 9}",
        "'worm', 'medium': {'file': 'd.cart', 'type': 'worm-14.8', 'side': 'both'}",
        "'umd', 'medium': {'file': 'd.cart', 'type': 'umd-dl'}",
        "'plusrw', 'medium': {'file': 'd.cart', 'type': 'plusrw', 'single_sided': true}",
        ("'changer', 'serves': 'e', 'inventory': 'inventory', 'mail_slots': 1, "
         "'slots': [{'file': 'd.cart', 'type': 'mo-512'}, null]}, {'name': 'e', 'drive': 'mo'"),
    };
    char text[512];
    struct error error;
    struct config_error problem;
    snprintf(text, sizeof text,
             "{'seed': 1, 'targets': [{'name': 'iqn.a', 'drives': [{'name': 'd', 'drive': %s}]}]}",
             drives[kind % COUNT_OF(drives)]);
    write_file("config.json", text, strlen(text));
    unlink("d.cart");
    unlink("inventory");
    rack = (struct rack){0};
    REQUIRE(config_load(&config, "config.json", NULL, &problem));
    fuzz_require(rack_plan(&rack, &config, &error) && rack_prepare(&rack, &error) &&
                     rack_start(&rack, &error),
                 &error);
    return &rack;
}

void fuzz_stop_rack(void)
{
    REQUIRE(rack_stop(&rack));
    config_free(&config);
}
