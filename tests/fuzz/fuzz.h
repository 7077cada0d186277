/* What the libFuzzer targets share. They work in the current folder. */
#pragma once

#include "emulator/rack.h"
#include "support/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

void fuzz_require(bool is_done, const struct error *error);

/* Starts one target with a drive and a new medium of a kind that the byte picks. */
struct rack *fuzz_start_rack(uint8_t kind);
void fuzz_stop_rack(void);
