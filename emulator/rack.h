/* The drives of a config, running, as iSCSI targets. */
#pragma once

#include "emulator/bay.h"
#include "target/iscsi/server.h"

struct rack {
    const struct config *config;
    uint64_t seed; /* The config's, or a random one. */
    struct drive_plan *plans;
    struct bay *bays;
    struct fault_target *fault_targets;
    size_t drive_count;
    struct faults faults;
    struct iscsi_target *targets;
    struct iscsi_settings settings;
};

/* Checks the config and its rules against the drives there are and the files. Changes nothing. */
bool rack_plan(struct rack *rack, const struct config *config, struct error *error);

/* Opens the media that exist, and so finds out whether another process has them. */
bool rack_prepare(struct rack *rack, struct error *error);

/* Creates the media that are missing, and starts the drives. On failure none is left behind. */
bool rack_start(struct rack *rack, struct error *error);

/* Ends a rack in any state, once its servers have gone. False if buffered data was lost. */
bool rack_stop(struct rack *rack);

/* Ignores letter case. The error lists the drives there are. */
struct bay *rack_bay_named(const struct rack *rack, const char *name, struct error *error);
