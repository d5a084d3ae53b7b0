#!/usr/bin/env bash
# deb_check.sh PACKAGE: installs the package, checks its unit, and runs the unit's command line as its user
# while nmap scans the host. It needs root. All happens on an overlay and in a network namespace that has no
# route out, so the machine stays as it was.
set -euo pipefail
if [[ -z ${VHLL_OVERLAY:-} ]]; then
    ((EUID == 0)) || exec sudo "$0" "$@"
    VHLL_OVERLAY=$(mktemp -d)
    export VHLL_OVERLAY
    trap 'rmdir "$VHLL_OVERLAY"' EXIT
    timeout 300 unshare --mount --net --pid --fork --kill-child --mount-proc "$0" "$(realpath "$1")"
    exit
fi

mount -t tmpfs tmpfs "$VHLL_OVERLAY"
mount -t tmpfs tmpfs /run
for folder in /etc /usr /var $([[ -L /lib ]] || echo /lib); do
    mkdir -p "$VHLL_OVERLAY$folder"/{upper,work}
    mount -t overlay overlay -o "lowerdir=$folder,upperdir=$VHLL_OVERLAY$folder/upper,workdir=$VHLL_OVERLAY$folder/work" $folder
done
cd "$VHLL_OVERLAY"
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
dpkg --path-include='/usr/share/*' --install "$1" >/dev/null

zgrep -q 'subscribe' /usr/share/man/man1/vhll-watch.1.gz
bash -c 'source /usr/share/bash-completion/completions/vhll && complete -p vhll' >/dev/null
unit=/lib/systemd/system/vhll-watch.service
complaints=$(systemd-analyze verify --man=no $unit 2>&1)
[[ -z $complaints ]] || { echo "$complaints"; exit 1; }
systemd-analyze security --offline=true --threshold=35 $unit | tail -n 1

setting() { sed -n "s/^$1=//p" $unit; }
capability=$(setting AmbientCapabilities | sed 's/^CAP_//' | tr '[:upper:]' '[:lower:]')
as_user=(setpriv --reuid "$(setting User)" --regid "$(setting User)" --clear-groups --no-new-privs)
read -ra command < <(setting ExecStart | sed 's/ $OPTIONS$//')
ip link set lo up
sed -i 's/^#interface = .*/interface = "lo"/' /etc/vhll/watch.toml

if "${as_user[@]}" "${command[@]}" 2>errors; then exit 1; fi
grep -q CAP_NET_RAW errors
"${as_user[@]}" --{bounding-set,inh-caps,ambient-caps}=-all,+"$capability" "${command[@]}" >events &
until compgen -G '/var/lib/vhll/vertical-scan/*.vhll' >/dev/null; do kill -0 $! && sleep 0.1; done
nmap -n -Pn -sS -p 1-1000 127.0.0.1 >/dev/null
until grep -q '"alert","question":"vertical-scan".*"127.0.0.1"' events; do kill -0 $! && sleep 0.1; done
kill $! && wait $!

dpkg --purge vhll >/dev/null
[[ ! -e /usr/bin/vhll && ! -e /etc/vhll ]]
echo "the package installs, alerts as its own user, and is removed ... ok"
