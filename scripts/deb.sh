#!/usr/bin/env bash
# deb.sh VHLL FOLDER: makes a Debian package of that program in FOLDER. DEBFULLNAME and DEBEMAIL name its
# maintainer.
set -euo pipefail
umask 022
vhll=$(realpath "$1")
mkdir -p "$2"
out=$(realpath "$2")
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/vhll
share=$root/usr/share
doc=$share/doc/vhll

install -Ds "$vhll" "$root/usr/bin/vhll"
install -Dm644 -t "$root/etc/vhll" deploy/watch.toml
install -Dm644 -t "$root/lib/systemd/system" deploy/vhll-watch.service
install -Dm644 -t "$doc/examples" deploy/watch.toml deploy/vhll.rules.yml
cp -r --no-preserve=mode README.md CONTRIBUTING.md docs "$doc"
gzip -9n <CHANGELOG.md >"$doc/changelog.gz"
{
    printf 'vhll is under the MIT licence below or, at your option, /usr/share/common-licenses/Apache-2.0.\n\n'
    cat LICENSE-MIT
} >"$doc/copyright"
"$vhll" manual -o "$share/man/man1"
gzip -9n "$share"/man/man1/*
for place in bash:bash-completion/completions/vhll zsh:zsh/vendor-completions/_vhll \
    fish:fish/vendor_completions.d/vhll.fish; do
    "$vhll" completions "${place%%:*}" | install -Dm644 /dev/stdin "$share/${place#*:}"
done

# dpkg-shlibdeps wants to stand in a source package.
: >"$work/debian/control"
cp -r deploy/debian "$root/DEBIAN"
chmod -R u=rwX,go=rX "$root/DEBIAN"
depends=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/vhll" | sed 's/^shlibs:Depends=//')
control=$(<deploy/debian/control)
control=${control/@VERSION@/$("$vhll" --version | cut -d' ' -f2)}
control=${control/@ARCHITECTURE@/$(dpkg --print-architecture)}
control=${control/@MAINTAINER@/"${DEBFULLNAME:-The vhll project} <${DEBEMAIL:-root@localhost}>"}
control=${control/@SIZE@/$(du -sk "$root" | cut -f1)}
echo "${control/@DEPENDS@/"$depends"}" >"$root/DEBIAN/control"
(cd "$root" && find usr lib -type f -exec md5sum {} + >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$root" "$out"
