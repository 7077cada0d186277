# shellcheck shell=bash
# What the tests of the command line share.
source "$(dirname "${BASH_SOURCE[0]}")/../support/tap.sh"

fingerprint() {
    find . -mindepth 1 ! -name 'server.*' \( -type f -exec cksum {} + -o -print \) | sort
}

# refuses STATUS TEXT ARGUMENT...: one line that has the text, no output, and no file changed.
refuses() {
    local expected=$1 text=$2 before message status=0
    shift 2
    before=$(fingerprint)
    message=$(timeout 60 "$VDRIVE" "$@" 2>&1 >server.stdout) || status=$?
    assert_contains "$message" "$text"
    assert_equal "$status" "$expected"
    assert_equal "$(wc -l <<<"$message")" 1
    assert_equal "$(cat server.stdout)" ""
    assert_equal "$(fingerprint)" "$before"
}

both_refuse() {
    refuses 1 "$1" check c.json
    refuses 1 "$1" serve c.json
}

info() {
    "$VDRIVE" media info "${2:-t.cart}" --json | jq -r "$1"
}
