#!/bin/bash
# The libFuzzer targets under ASan and UBSan, each for FUZZ_SECONDS. Findings go to build/fuzz.
source "$(dirname "$0")/../support/tap.sh"

project=$(realpath "$tests_root/..")
built=$project/build/fuzz

# fuzz NAME LONGEST_INPUT: it starts from the files in seeds, and from what earlier runs have found.
# Making a cartridge takes most of a run, so inputs may be long from the start.
fuzz() {
    mkdir -p "$built/corpus/$1" seeds
    "$built/tests/fuzz/$1_fuzz" -seed=1 -max_total_time="${FUZZ_SECONDS:-600}" -max_len="$2" -len_control=0 \
        -timeout=120 -close_fd_mask=2 -artifact_prefix="$built/$1-" "$built/corpus/$1" seeds 2>"$built/$1.log" ||
        fail "$(tail -n 60 "$built/$1.log")"
}

# seed NAME HEX
seed() {
    mkdir -p seeds
    tr -d ' \n' <<<"$2" | basenc --base16 -d >"seeds/$1"
}

test_configs_and_requests() {
    mkdir seeds
    cp "$project"/config/{examples,scenarios}/*.json "$project/docs/bacula/vdrive.json" seeds
    echo '{"command": "damage", "drive": "d", "block": 1, "bytes": 9}' >seeds/request
    fuzz json 4096
}

test_images() {
    seed simh "02000000 6162 02000000 00000000 01000080 6100 01000080 FEFFFFFF FFFFFFFF"
    seed aws "0200 0000 A000 6162 0000 0200 4000"
    seed cso "4349534F 18000000 0008000000000000 00080000 01000000 20000000 25000000 6360000000"
    seed zso "5A49534F 18000000 0008000000000000 00080000 01000000 20000000 32000000 1F000100FFFFFFFFFFFFFFEE500000000000"
    fuzz image 4096
}

# Each opcode on each drive, with lengths in the usual places.
test_commands() {
    local drive opcode
    for drive in {0..6}; do
        for opcode in {0..95} {128..191}; do
            seed "$drive-$opcode" "$(printf '%02X%02X' "$drive" "$opcode")$(
                ((opcode < 32)) && echo 0000000C00 || { ((opcode < 96)) && echo 000000000000001800; } ||
                    { ((opcode < 160)) && echo 000000000000000000000000010000; } || echo 0000000000000000100000
            )98$(printf '%048d' 0)"
        done
    done
    fuzz command 400
}

test_recorded_structures() {
    local fixture
    for fixture in 0 1 2 3 4; do seed "$fixture" "0$fixture 0100000401 0200000301"; done
    fuzz recording 41
}

test_pdus() {
    local opcode keys
    for opcode in 00 01 02 04 05 06; do seed "$opcode" "01 ${opcode}A0 0000 00000004 $(printf '%080d' 0) 613D6200"; done
    keys=$(printf '%s\0' InitiatorName=iqn.b TargetName=iqn.a AuthMethod=CHAP CHAP_A=5 CHAP_N=a CHAP_R=0x00 \
        CHAP_I=1 CHAP_C=0bAA== HeaderDigest=CRC32C MaxBurstLength=512 | basenc --base16 -w0)
    for opcode in 00 02; do seed "login$opcode" "$opcode 4381 0000 $(printf '%08X%080d' $((${#keys} / 2)) 0) $keys 000000"; done
    fuzz pdu 1024
}

CC=clang cmake -S "$project" -B "$built" -DVDRIVE_TESTS=ON -DVDRIVE_SANITIZE='address;undefined;fuzzer-no-link' \
    -DCMAKE_C_FLAGS="-fsanitize-coverage-ignorelist=$project/tests/fuzz/unguided.txt" >/dev/null &&
    cmake --build "$built" -j "$(nproc)" --target fuzzers >/dev/null && run_tests
