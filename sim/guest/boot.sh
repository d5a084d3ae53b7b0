#!/usr/bin/env bash
# boot.sh TOOLS DEBIAN WORK: boots the kernel that fetch.sh put in DEBIAN, with the RTL as a PCI device, and
# runs `init` in it. Every epoch that the guest reads is merged, and must give the twin's digest.
set -euo pipefail

here=$(realpath "$(dirname "$0")") tools=$(realpath "$1") debian=$(realpath "$2")
rm -rf "$3"
mkdir -p "$3"/root/{bin,dev,proc,sys}
cd "$3"

# Two sketches of narrow registers, and a window that shows a small part of an image.
shape="--registers 32768 --per-flow 64 --slots 512 --key-bits 32 --register-bits 3"
core="--sketches 2 --bus-width 64 --address-bits 12"
# As many as `init` reads.
epochs=5

"$tools/vhll" traffic --flows 300 --scans 1 -o traffic.pcap
"$tools/vhll" sketch traffic.pcap $shape --seed 7 -o root/twin.vhll
frames=$("$tools/vhll" info root/twin.vhll | awk '$1 == "packets" { gsub(",", "", $2); print $2; exit }')

busybox=$(find "$debian" -path '*/bin/busybox' -type f | head -1)
cp "$busybox" "$tools/vhll" root/bin/
cp "$here/init" root/
find "$debian" -name 'uio*.ko*' -exec cp {} root/ \;
ldd "$tools/vhll" | grep -o '/[^ ]*' | xargs cp --parents --dereference -t root
(cd root && find . | "$busybox" cpio -o -H newc >../initrd 2>/dev/null)

# The guest's memory is not shared with the device, which needs none, and QEMU says so at each change of map.
export PATH=$debian/usr/bin:$PATH
timeout --foreground 1800 "$tools/vhll-sim" guest traffic.pcap $shape $core --seed 7 \
    --frames-per-epoch $(((frames + epochs - 1) / epochs)) -- \
    env LD_LIBRARY_PATH="$debian/usr/lib/x86_64-linux-gnu:$debian/lib/x86_64-linux-gnu" qemu-system-x86_64 \
    -L "$debian/usr/share/qemu" -L "$debian/usr/share/seabios" -accel tcg -cpu max -M q35 -m 512M \
    -nodefaults -display none -serial stdio -no-reboot -initrd initrd \
    -kernel "$(find "$debian" -name 'vmlinuz*' -type f | head -1)" -append "console=ttyS0 quiet panic=-1" \
    </dev/null 2>&1 | grep --line-buffered -v 'Unable to write to socket' | tee console.log

grep -q '^guest: all passed' console.log
