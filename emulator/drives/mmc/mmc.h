/* The UMD and +RW drives, which speak the multimedia command set. */
#pragma once

#include "emulator/drives/drive.h"

extern const struct drive_kind umd_kind, plusrw_kind;
