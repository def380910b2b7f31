#!/bin/sh
# Installs Debian packages without letting their services start, now or at the next boot:
# olad would broadcast on the real network.
set -eu

missing=
for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

policy=/usr/sbin/policy-rc.d
if [ -e $policy ]; then
    mv $policy $policy.before-ucsnode
    trap 'mv $policy.before-ucsnode $policy' EXIT
else
    trap 'rm $policy' EXIT
fi
printf '#!/bin/sh\nexit 101\n' >$policy
chmod +x $policy

apt-get update -q
# shellcheck disable=SC2086
DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $missing
for package in $missing; do
    case $package in
        ola) systemctl disable olad || true ;;
        avahi-daemon) systemctl disable avahi-daemon.service avahi-daemon.socket || true ;;
        mosquitto | prometheus) systemctl disable "$package" || true ;;
    esac
done
