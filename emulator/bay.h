/* A running drive with what watches over it: its rules, its clock and its trace. */
#pragma once

#include "emulator/faults/faults.h"
#include "emulator/preflight.h"
#include "emulator/trace.h"
#include "target/supervisor.h"

struct bay {
    struct scsi_supervisor supervisor; /* First, so that its pointer is ours. */
    const struct drive_plan *plan;
    struct drive *drive; /* Null until it has been created. */
    struct faults *faults;
    struct fault_target *target;
    atomic_bool is_slowed; /* By timing or wear, which the network thread must not wait for. */
    uint64_t damage_seed;
    struct trace trace;
};

/* The bay is zeroed. */
void bay_init(struct bay *bay, const struct drive_plan *plan, struct faults *faults,
              struct fault_target *target);
void bay_attach(struct bay *bay, struct scsi_lu *lu);

/* On the drive's thread. */
void bay_retime(struct bay *bay, const struct config_timing *timing);
void bay_describe(struct bay *bay, struct report *report);
