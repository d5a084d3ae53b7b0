#!/usr/bin/env bash
# Unpacks Debian's kernel and BusyBox into DIR, with whatever this machine lacks of QEMU. Nothing is
# installed, as QEMU's packages can conflict with others.
set -euo pipefail

if [[ $(uname -m) != x86_64 ]] || ! command -v apt-get >/dev/null; then
    echo "guest: this needs Debian on x86-64, whose kernel and QEMU it runs" >&2
    exit 1
fi
if ! apt-cache show linux-image-amd64 qemu-system-x86 busybox-static &>/dev/null; then
    echo "guest: apt does not know Debian's kernel or QEMU: run 'apt-get update' as root" >&2
    exit 1
fi

kernel=$(apt-cache depends linux-image-amd64 | awk '$1 == "Depends:" { print $2 }')
qemu=$(apt-get --simulate --no-install-recommends install qemu-system-x86 |
    sed -nE 's/^Inst ([^ ]+) (\[[^]]*\] )?\(([^ ]+) .*/\1=\3/p')
rm -rf "$1"
mkdir -p "$1/packages"
cd "$1/packages"
echo "guest: downloading" $kernel "and QEMU" >&2
apt-get download -qq -o APT::Sandbox::User="$(id -un)" $kernel busybox-static $qemu
for package in *.deb; do
    if [[ $package == linux-image* ]]; then
        # The guest needs two of the kernel's 400 MB of modules.
        dpkg --fsys-tarfile "$package" | tar -x -C .. --wildcards '*/vmlinuz*' '*/uio.ko*' '*/uio_cif.ko*'
    else
        dpkg -x "$package" ..
    fi
done
cd ..
rm -r packages
touch unpacked
