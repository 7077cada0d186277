#!/bin/bash
# Kills the server and cuts its power 2,000 times each on every writable type, and fails each I/O and
# each allocation of a workload in turn.
ROUNDS=${ROUNDS:-2000} TYPES=${TYPES:-*} exec "${VDRIVE%/*}/tests/iscsi/injection_test"
