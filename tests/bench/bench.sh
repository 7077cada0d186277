# shellcheck shell=bash
# What the benchmarks share. Each runs in a scratch folder, with servers on loopback.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../support/tap.sh"

programs=$tests_root/../build/tests/bench
VDRIVE=${VDRIVE:-$tests_root/../build/vdrive}
export LC_ALL=C

scratch=$(mktemp -d)
server='' tgtd=''
# tgtd ignores SIGTERM while it has a target.
trap '[[ -z $server ]] || kill "$server"; [[ -z $tgtd ]] || kill -KILL "$tgtd"; rm -rf "$scratch"' EXIT
cd "$scratch"

# serve_types DRIVE_KEYS TYPE...: new media, and their URLs in urls. A UMD holds the file "image".
serve_types() {
    local keys=$1 type drives=() from
    shift
    for type; do
        from=
        [[ $type != umd* ]] || from=', "from": "image"'
        drives+=("{\"name\": \"d${#drives[@]}\", \"drive\": \"${type%%-*}\"$keys,
                   \"medium\": {\"file\": \"${#drives[@]}.cart\", \"type\": \"$type\"$from}}")
    done
    rm -f ./*.cart
    echo '{"listen": "127.0.0.1:0", "control": "vdrive.sock", "targets": [{"name": "iqn.2026-12.local.vdrive:bench",
           "drives": ['"$(IFS=, && echo "${drives[*]}")"']}]}' >config.json
    start_server config.json
    mapfile -t urls < <(grep -o 'iscsi://[^ ]*' server.out)
}

# drive_bench WORK KIB TOTAL_MIB
drive_bench() {
    "$programs/drive_bench" "$@" "${urls[@]}"
}

make_image() {
    "$programs/drive_bench" data "$@" >image
}
