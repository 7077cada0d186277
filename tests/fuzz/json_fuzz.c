/* The input as a config, and as a control request. */
#include "fuzz/fuzz.h"

#include "config/request.h"
#include "config/source.h"

#include <json-c/json.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct config config = {0};
    struct config_error error;
    write_file("config.json", data, size);
    config_load(&config, "config.json", NULL, &error);
    config_free(&config);

    char *line = strndup((const char *)data, size);
    REQUIRE(line);
    struct json_object *json = config_parse_json(line, &error);
    struct request request = {0};
    if (json)
        request_read(&request, json, &error);
    config_free(&request.owner);
    json_object_put(json);
    free(line);
    return 0;
}
