/* The larger parts of da2_format. */
#pragma once

#include "media/medium.h"

/* images.c */
bool da2_import(struct medium *medium, const struct medium_options *options, struct error *error);
bool da2_export(struct medium *medium, const struct export_request *request, struct error *error);

/* contents.c */
bool da2_list(struct medium *medium, size_t limit, struct report *report, struct error *error);
bool da2_map(struct medium *medium, struct map *map, struct error *error);
