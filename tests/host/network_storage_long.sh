#!/bin/bash
# Cartridges and an inventory on NFS and SMB. Linux's nfsd and Samba serve the guest's own loopback.
# The guest has no other network.
# Each share is mounted twice, with a cache for each mount, which is how two machines would see it.
source "$(dirname "$0")/guest.sh"

export_root=/run/export

mount_export() {
    mountpoint -q $export_root && return
    modprobe -a loop ext4 crc32c
    mkdir -p $export_root
    truncate -s 2G /run/export.img
    mkfs.ext4 -q -O ^has_journal /run/export.img
    mount -o loop /run/export.img $export_root
}

start_nfsd() {
    mountpoint -q /proc/fs/nfsd && return
    mount_export
    modprobe -a nfsd nfsv3 nfsv4
    mkdir -p /var/lib/nfs/{sm,sm.bak,v4recovery} /run/rpcbind
    touch /var/lib/nfs/{etab,rmtab}
    cp -n "$tools"/etc/netconfig /etc/ 2>/dev/null || true
    getent services sunrpc >/dev/null || printf 'sunrpc 111/%s portmapper\n' tcp udp >>/etc/services
    id _rpc 2>/dev/null || echo _rpc:x:900:900::/:/bin/false >>/etc/passwd
    mount -t nfsd nfsd /proc/fs/nfsd
    rpcbind
    rpc.statd --no-notify
    exportfs -i -o rw,no_root_squash,no_subtree_check,fsid=0 127.0.0.1:$export_root
    rpc.mountd
    rpc.nfsd -H 127.0.0.1 --grace-time 10 2
}

start_samba() {
    [[ ! -e /run/samba ]] || return 0
    mount_export
    modprobe -a cifs nls_utf8
    mkdir -p /run/samba /var/log/samba
    cat >/run/samba/smb.conf <<CONF
[global]
interfaces = 127.0.0.1
bind interfaces only = yes
smb ports = 445
map to guest = bad user
guest account = root
load printers = no
$(printf '%s = /run/samba\n' 'private dir' {lock,state,cache,pid}' directory' 'ncalrpc dir')
[share]
path = $export_root
guest ok = yes
read only = no
CONF
    LD_LIBRARY_PATH=$(echo "$tools"/usr/lib/*-linux-gnu/samba) smbd -s /run/samba/smb.conf
    until (: </dev/tcp/127.0.0.1/445) 2>/dev/null; do sleep 0.5; done
}

# on_share TYPE SOURCE OPTIONS CHECK...: runs each check in a new folder, which is $here through
# the first mount, $there through the second, and $on_server on the server's own disk.
on_share() {
    local type=$1 source=$2 options=$3 mounts check
    mounts=$(mktemp -d -p /run)
    mkdir "$mounts"/{here,there}
    mount -i -t "$type" -o "$options" "$source" "$mounts/here"
    # Linux is one NFS 4 client for each minor version, and a client is not told of its own writes.
    mount -i -t "$type" -o "${options/vers=4.2/vers=4.1}" "$source" "$mounts/there"
    [[ $(stat -c %d "$mounts/here") != $(stat -c %d "$mounts/there") ]]
    server=
    trap '[[ -z $server ]] || kill "$server"' EXIT
    for check in "${@:4}"; do
        echo "$check"
        here=$mounts/here/${mounts##*/}-$check there=$mounts/there/${mounts##*/}-$check
        on_server=$export_root/${here##*/}
        mkdir "$here"
        cd "$(mktemp -d -p /run)"
        "$check"
    done
}

# The limit is only there to turn a hang into a failure.
vdrive() {
    timeout 120 "$VDRIVE" "$@"
}

refuses() {
    local said status=0
    said=$(vdrive "${@:2}" 2>&1) || status=$?
    assert_contains "$said" "$1"
    assert_equal $status 1
}

write_config() {
    echo '{"listen": "127.0.0.1:0", "control": "control", "targets": [{"name":
        "iqn.2026-12.local.vdrive:test", "drives": ['"$1"']}]}' >config.json
}

serve_disc() {
    write_config '{"name": "d", "drive": "mo", "medium": {"file": "'"$1"'/d.cart"}}'
    start_server config.json
}

create_disc() {
    head -c 1M /dev/urandom >old
    head -c 1M /dev/urandom >new
    vdrive media import "$here/d.cart" --type mo-rw-512 --from old
}

# write_disc MEBIBYTE FILE...: writes each file at that place in turn, and flushes after each.
write_disc() {
    local disk file node=(iscsiadm -m node -T iqn.2026-12.local.vdrive:test -p "$portal")
    [[ -e /run/lock/iscsi ]] || start_initiator
    "${node[@]}" -o new
    "${node[@]}" --login
    disk=$(device_at '*/device/block/sd*')
    for file in "${@:2}"; do
        dd "if=$file" "of=$disk" bs=1M "seek=$1" oflag=direct conv=fsync status=none
    done
    "${node[@]}" --logout
}

assert_holds() {
    vdrive media export "$1/d.cart" --to - | cmp - "$2"
}

a_loaded_cartridge_is_written_and_read() {
    create_disc
    serve_disc "$here"
    vdrive media info "$here/d.cart" >/dev/null
    write_disc 0 new
    vdrive media copy "$here/d.cart" "$here/copy.cart"
    vdrive media verify "$here/copy.cart"
    assert_holds "$here" new
    stop_server
    assert_holds "$there" new
    assert_equal "$(cd "$on_server" && echo .nfs* *)" ".nfs* copy.cart d.cart"
}

a_loaded_cartridge_is_neither_replaced_nor_loaded_again() {
    local folder
    create_disc
    vdrive media create other.cart --type da2-22m
    serve_disc "$here"
    for folder in "$here" "$there" "$on_server"; do
        refuses "in use" media copy other.cart "$folder/d.cart" --force
        refuses "in use" media protect "$folder/d.cart" on
    done
    refuses "through another mount or on another machine" media info "$there/d.cart"
    stop_server
    vdrive media copy other.cart "$there/d.cart" --force
    assert_contains "$(vdrive media info "$here/d.cart")" da2-22m
}

# Returns once the export has begun, and leaves the rest of it waiting on descriptor 3.
stall_export() {
    mkfifo pipe
    vdrive media export "$1/d.cart" --to - >pipe &
    reader=$!
    exec 3<pipe
    dd bs=1 count=1 status=none <&3 >exported
}

finish_export() {
    cat <&3 >>exported
    exec 3<&-
    wait "$reader"
    rm pipe
}

a_stalled_reader_keeps_its_commit() {
    head -c 6M /dev/urandom >old
    head -c 1M /dev/urandom >new
    vdrive media import "$here/d.cart" --type mo-rw-512 --from old
    stall_export "$there"
    write_config '{"name": "d", "drive": "mo", "medium": {"file": "'"$here"'/d.cart"}}'
    refuses "through another mount or on another machine" serve config.json
    finish_export
    cmp exported old

    stall_export "$here"
    serve_disc "$here"
    write_disc 5 new new
    [[ -s $here/d.cart-snapshot ]]
    finish_export
    cmp exported old
    stop_server
}

a_killed_writer_leaves_a_cartridge_that_another_machine_recovers() {
    create_disc
    assert_holds "$there" old
    serve_disc "$here"
    write_disc 0 new
    kill -KILL "$server"
    wait "$server" || true
    server=
    vdrive media verify "$there/d.cart"
    assert_holds "$there" new

    # SQLite's shell dies with changed pages in the file, and so leaves a journal to play back.
    sqlite3 -vfs unix-none "$here/d.cart" 'PRAGMA cache_size = 2' BEGIN \
        'UPDATE extent SET bytes = randomblob(length(bytes))' ".shell sync; kill -KILL \$PPID" || true
    [[ -s $on_server/d.cart-journal ]]
    assert_holds "$there" new
}

# Flushes small writes until the server can be stopped while the cartridge's header names its redo
# log, and then kills the server. A header of 0 in byte 60 names no log.
logged_commits_are_read_beside_the_writer_and_recovered_on_another_machine() {
    local disk block=0 node
    create_disc
    serve_disc "$here"
    node=(iscsiadm -m node -T iqn.2026-12.local.vdrive:test -p "$portal")
    [[ -e /run/lock/iscsi ]] || start_initiator
    "${node[@]}" -o new
    "${node[@]}" --login
    disk=$(device_at '*/device/block/sd*')
    dd if=new "of=$disk" bs=4k count=32 oflag=direct,dsync status=none
    [[ -s $on_server/d.cart-redo ]]
    vdrive media export "$here/d.cart" --to - >exported
    cmp -n 128K exported new
    for ((block = 32; ; block += 16)); do
        ((block < 256))
        dd if=new "of=$disk" bs=4k "skip=$block" "seek=$block" count=16 oflag=direct,dsync status=none
        kill -STOP "$server"
        (($(od -An -tu1 -j60 -N1 "$on_server/d.cart") == 0)) || break
        kill -CONT "$server"
    done
    kill -KILL "$server"
    wait "$server" || true
    server=
    "${node[@]}" --logout || true
    vdrive media export "$there/d.cart" --to - >exported
    cmp -n $(((block + 16) * 4096)) exported new
    [[ ! -e $on_server/d.cart-redo ]]
    vdrive media verify "$there/d.cart"
}

a_changer_keeps_its_inventory() {
    local drives='{"name": "c", "drive": "changer", "serves": ["t"], "inventory": "FOLDER/inventory",
        "slots": [{"type": "da2-22m", "label": "ONE", "file": "FOLDER/one.cart"}, null]},
        {"name": "t", "drive": "da2"}'
    write_config "${drives//FOLDER/$here}"
    start_server config.json
    vdrive move c slot:1 t --control control
    vdrive check config.json
    vdrive move c t slot:2 --control control
    mkdir second
    (cd second && write_config "${drives//FOLDER/$there}" &&
        refuses "in use by another changer" serve config.json)
    stop_server
    assert_equal "$(sqlite3 "$on_server/inventory" 'SELECT file, element FROM cartridge')" \
        "one.cart|slot:2"
}

checks=(
    a_loaded_cartridge_is_written_and_read
    a_loaded_cartridge_is_neither_replaced_nor_loaded_again
    a_stalled_reader_keeps_its_commit
    a_killed_writer_leaves_a_cartridge_that_another_machine_recovers
    logged_commits_are_read_beside_the_writer_and_recovered_on_another_machine
    a_changer_keeps_its_inventory
)

test_nfs_3() {
    start_nfsd
    on_share nfs 127.0.0.1:$export_root vers=3,addr=127.0.0.1,proto=tcp,nosharecache "${checks[@]}"
}

test_nfs_4() {
    start_nfsd
    on_share nfs 127.0.0.1:/ vers=4.2,addr=127.0.0.1,nosharecache "${checks[@]}"
}

test_smb_3() {
    start_samba
    on_share cifs //127.0.0.1/share username=guest,password=,ip=127.0.0.1,nosharesock "${checks[@]}"
}

test_bind_mounts() {
    here=$(mktemp -d -p /run)
    cd "$(mktemp -d -p /run)"
    create_disc
    mkdir folder
    touch file.cart
    mount --bind "$here" folder
    mount --bind "$here/d.cart" file.cart
    serve_disc "$here"
    write_disc 0 new
    assert_holds folder new
    refuses "in use under another name" media info file.cart
    stop_server
}

# The disk has room for the cartridge and its journal, but not for its old pages too.
test_a_stalled_reader_does_not_fill_the_disk() {
    here=$(mktemp -d -p /run)
    cd "$(mktemp -d -p /run)"
    mount -t tmpfs -o size=20M tmpfs "$here"
    head -c 6M /dev/urandom >old
    head -c 6M /dev/urandom >new
    vdrive media import "$here/d.cart" --type mo-rw-512 --from old
    stall_export "$here"
    serve_disc "$here"
    write_disc 0 new
    stop_server
    assert_contains "$(cat server.log)" "the disk is nearly full"
    cat <&3 >/dev/null
    if wait "$reader"; then fail "the export ended well without its old pages"; fi
    assert_holds "$here" new
}

run_in_guest() {
    run_tests_with_own_server --timeout 3000
}

in_scratch run_in_guest
