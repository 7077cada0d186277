#!/bin/bash
# Tests the command line as a user meets it: help, wrong usage, the `media` commands, and the errors
# of `check` and `serve`.
source "$(dirname "$0")/cli.sh"

target=iqn.2026-12.local.vdrive:test

# config MEDIUM [LISTEN]: prints a config with two tape drives. MEDIUM is the JSON of
# drive t's medium.
config() {
    cat <<JSON
{"listen": "${2:-127.0.0.1:0}", "seed": 7, "targets": [{"name": "$target", "drives": [
  {"name": "new", "drive": "da2", "medium": {"file": "more/new.cart", "type": "da2-22m"}},
  {"name": "t", "drive": "da2", "medium": $1}]}]}
JSON
}

create() {
    "$VDRIVE" media create t.cart --type da2-22m
}

test_every_command_has_help() {
    assert_contains "$("$VDRIVE" --version)" "vdrive 0."
    local commands
    mapfile -t commands < <("$VDRIVE" --help | grep -oP '^  vdrive \K[a-z]+( [a-z]+(?= |$))?')
    ((${#commands[@]} >= 18))
    for words in "" media fault "${commands[@]}"; do
        read -ra command <<<"$words"
        assert_contains "$("$VDRIVE" "${command[@]}" --help)" "vdrive $words"
    done
}

test_wrong_usage_exits_2() {
    refuses 2 'unknown command "media frob"' media frob
    refuses 2 "unknown option --js" media info t.cart --js
    refuses 2 "usage: vdrive check CONFIG" check
    refuses 2 'unexpected "b"' check a b
    refuses 2 "--type is needed" media create t.cart
    refuses 2 "--type needs a value" media create t.cart --type
    refuses 2 "choose from da2-22m, da2-125m, da2-170m, mo-1024" media create t.cart --type lto
    refuses 2 "--capacity takes a size" media create t.cart --type da2-22m --capacity lots
    refuses 2 "must be from 1 MB to" media create t.cart --type da2-22m --capacity 3GB
    refuses 2 "--block takes a whole number" media dump t.cart --block -1
    refuses 2 "--listen takes" serve --listen nowhere
}

test_a_new_tape_is_small_described_and_sound() {
    "$VDRIVE" media create --type=DA2-170M --label 'Café "1"' -- -t.cart
    mv ./-t.cart t.cart
    (($(stat -c %s t.cart) < 1000000))
    assert_equal "$(info '[.type, .label, .write_protected, .partitions[0].pbop_pid] | join(",")')" \
        'da2-170m,Café "1",false,84864'
    assert_contains "$("$VDRIVE" media info t.cart)" "20.33 GB"
    assert_equal "$("$VDRIVE" media verify t.cart --json | jq .ok)" true
    assert_equal "$(sqlite3 t.cart 'PRAGMA application_id; PRAGMA user_version' | xargs)" "1447318102 1"
    refuses 1 "t.cart: the file already exists" media create t.cart --type da2-22m
    refuses 1 "cannot create the file: No such file" media create no/t.cart --type da2-22m
}

test_the_tab_slides_both_ways() {
    create
    "$VDRIVE" media protect t.cart on
    assert_equal "$(info .write_protected)" true
    "$VDRIVE" media protect t.cart off
    assert_equal "$(info .write_protected)" false
}

test_dump_gives_the_matrix_in_which_a_block_starts() {
    cp "$tests_root/fixtures/da2-format-1.cart" t.cart
    "$VDRIVE" media dump t.cart --partition 1 --block 0 >unit
    assert_equal "$(stat -c %s unit)" 1440
    # The matrix has rows of 60 bytes. Column 0 starts with the physical block ID, 0x00017740, and
    # then the block ID, 1.
    assert_equal "$(od -An -v -tx1 -w60 unit | awk 'NR <= 8 {printf $1}')" 0001774000000001
    cmp unit <("$VDRIVE" media dump t.cart --physical 0x17740)
    assert_equal "$("$VDRIVE" media dump t.cart --physical 0xF040 --search-field | wc -c)" 30
    refuses 1 "block 99 is not recorded" media dump t.cart --block 99
    refuses 1 "there is no partition 2" media dump t.cart --block 0 --partition 2
    refuses 1 "nothing is recorded at physical block 5" media dump t.cart --physical 5
}

test_a_disc_is_made_to_order() {
    "$VDRIVE" media create t.cart --type mo-512 --groups 4 --data-sectors 1000 --spare-sectors 0 \
        --defects 7 --defect-list 0x301,B:0x302,b:771
    assert_equal "$(info '.sides[] | [.side, .blocks, .spare_sectors, .primary_defects] | join(",")' | xargs)" \
        "A,4000,0,8 B,4000,0,9"
    "$VDRIVE" media protect t.cart on --side B
    assert_equal "$(info '[.sides[].write_protected] | join(",")')" false,true
    "$VDRIVE" media create u.cart --type mo-1024 --uninitialized
    assert_equal "$(info '.sides[1].state' u.cart)" uninitialized
    "$VDRIVE" media verify u.cart

    "$VDRIVE" media create a.cart --type worm-14.8 --defects 50 --seed 0
    "$VDRIVE" media create b.cart --type worm-14.8 --defects 50 --seed 0
    "$VDRIVE" media create c.cart --type worm-14.8 --defects 50 --seed 1
    cmp a.cart b.cart
    cmp <("$VDRIVE" media dump a.cart --physical 380) <("$VDRIVE" media dump c.cart --physical 380) &&
        fail "two seeds gave the same defects"
    assert_equal "$(info '.sides[0].ident' a.cart)" "$("$VDRIVE" media dump a.cart --physical 379 --side B | dd bs=10 count=1 status=none)"
}

test_options_that_do_not_suit_the_medium_are_refused() {
    refuses 2 "the capacity of a mo-1024 is fixed" media create t.cart --type mo-1024 --capacity 5MB
    refuses 2 "takes no factory defects" media create t.cart --type da2-22m --defects 1
    refuses 2 "are for MO" media create t.cart --type worm-25 --uninitialized
    refuses 2 "2048 defects at most" media create t.cart --type mo-512 --defects 2049
    refuses 2 "is not in the user area" media create t.cart --type mo-1024 --defect-list 0x311
    refuses 2 "--defect-list takes" media create t.cart --type mo-1024 --defect-list 0x301,
    refuses 2 "has room for 158308" media create t.cart --type mo-1024 --groups 2 --data-sectors 158308
    refuses 1 "sectors of PDL" media create t.cart --type worm-14.8 --defects 16100 --seed 1
    config '{"file": "t.cart", "type": "da2-22m", "side": "B"}' >c.json
    both_refuse "medium.side: the da2 drive does not take this setting"
    config 'null, "early_warning": "1MB"' | sed 's/"t", "drive": "da2"/"t", "drive": "mo"/' >c.json
    both_refuse "early_warning: the mo drive does not take this setting"

    create
    refuses 1 "a da2-22m has one side" media protect t.cart on --side B
    "$VDRIVE" media create u.cart --type mo-1024
    refuses 1 "that sector is blank" media dump u.cart --block 0
    refuses 1 "there is no block 314569" media dump u.cart --block 314569
    refuses 1 "there is no sector at" media dump u.cart --physical 0x311
    assert_equal "$("$VDRIVE" media dump u.cart --pep 2 | wc -c) $("$VDRIVE" media dump u.cart --block 0 --header | wc -c)" "20 15"
}

test_verify_notices_a_wrong_index_and_can_rebuild_it() {
    for change in "DELETE FROM lookup" "DELETE FROM lookup WHERE key = 1" \
        "UPDATE lookup SET entry = zeroblob(36) WHERE key = 0" \
        "UPDATE lookup SET entry = (SELECT entry FROM lookup WHERE key = 1 << 32) WHERE key = 0"; do
        cp "$tests_root/fixtures/da2-format-1.cart" t.cart
        local index
        index=$(sqlite3 t.cart "SELECT key, hex(entry) FROM lookup; $change")
        "$VDRIVE" media verify t.cart --json >report && fail "it passed after: $change"
        assert_contains "$(jq -r '.problems[0]' report)" "the index disagrees"
        "$VDRIVE" media verify t.cart --reindex
        assert_equal "$(sqlite3 t.cart 'SELECT key, hex(entry) FROM lookup')" "$index"
    done
}

test_verify_notices_any_extent_that_is_missing() {
    local address
    cp "$tests_root/fixtures/da2-format-1.cart" whole.cart
    for address in $(sqlite3 whole.cart 'SELECT address FROM extent'); do
        cp whole.cart t.cart
        sqlite3 t.cart "DELETE FROM extent WHERE address = $address"
        "$VDRIVE" media verify t.cart --json >report && fail "it passed without extent $address"
        assert_equal "$(jq .ok report)" false
    done
}

test_verify_names_a_blank_stretch_once() {
    "$VDRIVE" media create t.cart --type da2-170m
    local eod
    eod=$(sqlite3 t.cart 'DELETE FROM extent WHERE address = (SELECT max(address) FROM extent) RETURNING address')
    "$VDRIVE" media verify t.cart --json >report && fail "it passed without its EOD"
    [[ $(jq -r '.problems | join("; ")' report) =~ \
    ^"partition 0, file 0, before block 0: nothing is recorded at physical blocks $eod to "[0-9]+"; partition 0 has no EOD"$ ]] ||
        fail "$(cat report)"
}

test_a_file_that_is_no_cartridge_is_left_alone() {
    config '{"file": "t.cart", "type": "da2-22m"}' >c.json
    seq 1000 >t.cart
    both_refuse "t.cart: not a vdrive cartridge"
    refuses 1 "not a vdrive cartridge" media info t.cart
    : >t.cart
    both_refuse "the file is empty"
    sqlite3 t.cart 'CREATE TABLE a (b)'
    both_refuse "another program's SQLite database"
    rm t.cart
    mkdir t.cart
    both_refuse "not a regular file"
}

test_a_damaged_or_newer_cartridge_is_left_alone() {
    config '{"file": "t.cart"}' >c.json
    create
    sqlite3 t.cart "UPDATE property SET value = 2 WHERE name = 'code_set'"
    both_refuse "code set 2"
    sqlite3 t.cart 'PRAGMA user_version = 4'
    both_refuse "format version 4"
    rm t.cart
    create
    truncate -s 70000 t.cart
    both_refuse "malformed"
}

test_the_wrong_medium_is_named() {
    config '{"file": "t.cart"}' >c.json
    both_refuse 'targets[0].drives[1].medium: t.cart: there is no such file; give a "type"'
    create
    config '{"file": "t.cart", "type": "da2-170m"}' >c.json
    both_refuse "the cartridge is a da2-22m, but the config says da2-170m"
    config '{"file": "u.cart", "type": "mo-1024"}' >c.json
    both_refuse "the da2 drive cannot take a medium of type mo-1024"
    "$VDRIVE" media create u.cart --type worm-25
    config '{"file": "u.cart"}' >c.json
    both_refuse "u.cart: the da2 drive cannot take a medium of type worm-25"
    config '{"file": "t.cart", "type": "floppy"}' >c.json
    both_refuse 'unknown medium type "floppy"'
    config '{"file": "./more/new.cart", "type": "da2-22m"}' >c.json
    both_refuse 'in use by drive "new" too'
}

test_a_bad_config_is_named() {
    refuses 1 "c.json: No such file" serve c.json
    config '{"fiel": "t.cart"}' >c.json
    both_refuse 'c.json: targets[0].drives[1].medium: unknown key "fiel"; did you mean "file"?'
    config 'null, "identity": "exb"' >c.json
    both_refuse "choose from exb-8900"
    config null | sed 's/"da2"/"lto"/' >c.json
    both_refuse 'targets[0].drives[0].drive: unknown drive "lto"'
    config null 0.0.0.0:0 >c.json
    refuses 1 "allow_unauthenticated" check c.json
}

test_a_cartridge_or_port_in_use_is_named() {
    echo '{"targets": [{"name": "'$target'", "drives": [
        {"name": "t", "drive": "da2", "medium": {"file": "t.cart", "type": "da2-22m"}}]}]}' >first.json
    start_server first.json --listen 127.0.0.1:0
    config '{"file": "t.cart"}' >c.json
    refuses 1 "t.cart: the cartridge is in use" serve c.json
    refuses 1 "t.cart: the cartridge is in use" media protect t.cart on
    assert_equal "$("$VDRIVE" check c.json --json | jq -r '.drives[1].state')" "in use"
    config null "$portal" >c.json
    refuses 1 "cannot listen on $portal: address already in use" serve c.json
    stop_server
}

test_check_creates_nothing_and_a_seed_fixes_the_tape_id() {
    config null >c.json
    assert_contains "$("$VDRIVE" check c.json)" "will be created"
    [[ ! -e more ]]
    start_server c.json
    stop_server
    mv more/new.cart first.cart
    start_server c.json
    stop_server
    assert_equal "$(info .tape_id first.cart)" "$(info .tape_id more/new.cart)"
}

make_iso() {
    mkdir files
    head -c 300000 /dev/urandom >files/random
    xorriso -as mkisofs -quiet -no-pad -o a.iso files 2>/dev/null
}

test_an_image_goes_into_a_umd_and_comes_out_the_same() {
    make_iso
    "$VDRIVE" media import t.cart --type umd-dl --from a.iso --layer-break 96 --label Game
    assert_equal "$(info '[.label, (.sides[0] | .blocks * 2048, .layer_break, .track_path)] | join(",")')" \
        "Game,$(stat -c %s a.iso),96,opposite"
    "$VDRIVE" media export t.cart --to b.iso
    cmp a.iso b.iso
    "$VDRIVE" media export t.cart --to - | cmp - a.iso
    refuses 1 "b.iso: the file already exists" media export t.cart --to b.iso
    refuses 2 "names the cartridge itself" media export t.cart --to ./t.cart --force
    refuses 1 "No space left" media export t.cart --to /dev/full
    assert_equal "$("$VDRIVE" media dump t.cart --block 100 | head -c 4 | od -An -tx1)" " 21 fc ff a0"
    cmp <("$VDRIVE" media dump t.cart --block 100) <("$VDRIVE" media dump t.cart --physical 0xFCFFA4)

    sqlite3 t.cart 'UPDATE extent SET bytes = zeroblob(length(bytes)) WHERE address > 0x100000 AND NOT described'
    refuses 1 "block 96 is damaged beyond correction" media export t.cart --to c.iso
}

test_a_wrong_image_leaves_no_cartridge() {
    make_iso
    local import=(media import t.cart --type umd-dl --from)
    head -c 204800 a.iso >cut.iso
    head -c 5000 a.iso >odd.iso
    : >empty.iso
    refuses 1 "cut.iso: the image is truncated: it has 204800 bytes" "${import[@]}" cut.iso
    refuses 1 "are not whole sectors" "${import[@]}" odd.iso
    refuses 1 "the image is empty" "${import[@]}" empty.iso
    refuses 1 "none.iso: No such file" "${import[@]}" none.iso
    refuses 1 "must be a regular file" "${import[@]}" files
    refuses 1 "has room for 16 on the opposite track path" "${import[@]}" a.iso --layer-break 16
    refuses 1 "leaves none for layer 1" "${import[@]}" a.iso --layer-break 1600
    refuses 2 "a multiple of 16" "${import[@]}" a.iso --layer-break 100
    refuses 2 "need two layers" media import t.cart --type umd-sl --from a.iso --track-path parallel
    refuses 2 "--from is needed" media import t.cart --type umd-sl
    truncate -s $((456001 * 2048)) server.iso
    refuses 1 "too big: it has 933890048 bytes, and a UMD with one layer holds 933888000" \
        media import t.cart --type umd-sl --from server.iso
}

test_an_import_shows_progress_and_an_interrupted_one_leaves_nothing() {
    make_iso
    assert_contains "$(script -qec "$(printf %q "$VDRIVE") media import u.cart --type umd-sl --from a.iso" /dev/null)" "#] 100%"
    truncate -s 1G big.iso
    "$VDRIVE" media import t.cart --type umd-dl --from big.iso 2>log &
    until compgen -G 't.cart*' >/dev/null; do sleep 0.01; done
    kill $!
    wait $! && fail "it went on to the end"
    assert_contains "$(cat log)" interrupted
    assert_equal "$(echo t.cart*)" 't.cart*'
}

test_the_sample_umd_is_a_volume_to_xorriso() {
    "$VDRIVE" media create t.cart --type umd-sl
    "$VDRIVE" media export t.cart --to a.iso
    xorriso -abort_on WARNING -osirrox on -indev a.iso -extract /README.TXT readme
    assert_contains "$(cat readme)" "sample disc"
}

test_a_plusrw_is_made_to_order() {
    "$VDRIVE" media create t.cart --type plusrw --spare-interval 65536 --spare-length 1024 --single-sided --defects 3
    assert_equal "$(info '.sides[] | [.side, .blocks, .primary_defects, .free_spares, .written_blocks] | join(",")')" \
        "A,$((1474560 - 23 * 1024 - 48)),3,$((23 * 64)),0"
    refuses 1 "this plusrw has one side" media dump t.cart --block 0 --side B
    "$VDRIVE" media create u.cart --type plusrw --blank
    assert_equal "$(info '[.sides[].state] | join(",")' u.cart)" uninitialized,uninitialized
    refuses 2 "powers of 2" media create v.cart --type plusrw --spare-interval 1000
    refuses 2 "takes no spare interval" media create v.cart --type mo-512 --spare-length 16
    refuses 2 "takes no factory defects" media create v.cart --type umd-sl --defects 1
}

test_it_serves_without_a_config_or_root() {
    if ((EUID == 0)); then
        cp "$VDRIVE" vdrive
        VDRIVE=$PWD/vdrive
        chmod 777 .
        run_as=(setpriv --reuid=65534 --regid=65534 --clear-groups)
    fi
    start_server --listen 127.0.0.1:0
    assert_contains "$(for lun in 0 1 2 3 4; do iscsi-inq "$(url_of $lun)" | grep -o 'Product:.*'; done | xargs)" \
        "Product:DA-2 TAPE Product:MO 130MM Product:WORM 356MM Product:UMD Product:+RW 3.0GB"
    assert_contains "$(cat server.out)" "iscsiadm -m node -T iqn.2026-12.local.vdrive:drives -p $portal --login"
    stop_server
    (($(stat -c %u vdrive-media/tape0.cart) != 0))

    # A file that cannot be written still loads.
    chmod 444 vdrive-media/tape0.cart
    start_server --listen 127.0.0.1:0
    assert_equal "$("$VDRIVE" status tape0 --json | jq '.drives[0].write_protected')" true
    stop_server
}

run_tests
