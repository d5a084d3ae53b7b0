#!/usr/bin/env bash
# Installs what is missing. Each argument is `command:Debian package`, or `--venv` for the Python
# tools that requirements.txt pins.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
    echo "setup: $*" >&2
    exit 1
}

command -v cargo >/dev/null || fail "Rust is missing: install 1.89 or later from https://rustup.rs"

venv=false
missing=()
for need in "$@"; do
    if [[ $need == --venv ]]; then
        venv=true
        python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
        # cocotb embeds Python, so it needs the shared library.
        command -v python3-config >/dev/null || missing+=(python3-dev)
    elif ! command -v "${need%%:*}" >/dev/null; then
        missing+=("${need#*:}")
    fi
done

if ((${#missing[@]})); then
    command -v apt-get >/dev/null || fail "install these (Debian's names), then run make again: ${missing[*]}"
    root=(env DEBIAN_FRONTEND=noninteractive)
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
        root=(sudo "${root[@]}")
    fi
    # promtool is packaged with the Prometheus server, which nobody asked to have running.
    if [[ " ${missing[*]} " == *" prometheus "* && ! -e /usr/sbin/policy-rc.d ]]; then
        echo "setup: promtool comes with Debian's prometheus package, whose service may start;" \
            "'systemctl disable --now prometheus' stops it" >&2
    fi
    echo "setup: installing ${missing[*]}" >&2
    "${root[@]}" apt-get update -qq
    "${root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
fi

if $venv; then
    if ! { cargo clippy --version && cargo fmt --version; } &>/dev/null; then
        rustup component add clippy rustfmt || fail "install Rust's clippy and rustfmt"
    fi
    if ! cmp -s requirements.txt .venv/requirements.txt; then
        echo "setup: installing the Python tools in .venv" >&2
        python3 -m venv .venv
        .venv/bin/pip install --quiet --disable-pip-version-check -r requirements.txt
        cp requirements.txt .venv/
    fi
fi
