/* The little of ISO 9660 that mastering needs. */
#pragma once

#include "media/images/image.h"

/* False if the image has a volume that is longer than the image is. */
bool iso9660_check_length(struct image *image, struct error *error);

/* A volume named VDRIVE with one file, README.TXT. */
struct image *iso9660_sample(struct error *error);
