#!/bin/sh
# Installs, upgrades or removes ucsnode as a service on Raspberry Pi OS or Debian.
set -eu
umask 022

usage() {
    cat <<TEXT
Usage: sudo $0 [--pwm | --no-pwm] [--uninstall]

A first install opens the web page to the network, and prints its address and password.
Running it again upgrades, and keeps the rig, the state and the choice of --pwm.
  --pwm        for the ws281x driver (PWM, PCM). The service then runs as root
  --no-pwm     go back to the service's own user
  --uninstall  remove all but /etc/ucsnode and /var/lib/ucsnode
TEXT
}

die() {
    echo "error: $*" >&2
    exit 1
}

here=$(cd "$(dirname "$0")" && pwd)
home=/opt/ucsnode
rig=/etc/ucsnode/rig.toml
unit=/etc/systemd/system/ucsnode.service
udev=/etc/udev/rules.d/70-ucsnode.rules
sysctl=/etc/sysctl.d/70-ucsnode.conf
python=/usr/bin/python3
listen=0.0.0.0:8080

pwm=false
[ ! -e $unit.d/pwm.conf ] || pwm=true
action=install_node
for option in "$@"; do
    case $option in
        --pwm) pwm=true ;;
        --no-pwm) pwm=false ;;
        --uninstall) action=uninstall_node ;;
        -h | --help) usage; exit 0 ;;
        *) usage >&2; exit 2 ;;
    esac
done
[ "$(id -u)" = 0 ] || die "this needs root. Run it with sudo."

# False while an image is being built in a chroot.
is_booted() { [ -d /run/systemd/system ]; }

# Every dependency is published ready-built for these two. `uname` would mislead, as 32-bit
# Raspberry Pi OS often runs on a 64-bit kernel.
architecture=$(dpkg --print-architecture) || die "this needs Debian or Raspberry Pi OS."
has_all_builds() { [ "$architecture" = amd64 ] || [ "$architecture" = arm64 ]; }

add_packages() {
    wanted=
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            wanted="$wanted $package"
    done
    if [ -n "$wanted" ]; then
        apt-get update -q
        # shellcheck disable=SC2086
        DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $wanted
    fi
}

is_built() { "$release/bin/pip" install -q --dry-run --only-binary :all: "$@"; }

# These two take hours to compile on a Pi, and pydantic needs Rust. The rest is a little C.
find_builds() {
    for package in numpy pydantic; do
        ! is_built -c "$pins" $package 2>/dev/null || continue
        is_built "$(grep -o "$package>=[^\"]*" "$here/../pyproject.toml")" ||
            die "pip finds no build of $package for $architecture, so ucsnode was not installed." \
                "Check the network, and that /etc/pip.conf has the extra-index-url that" \
                "Raspberry Pi OS comes with. Or use the 64-bit system, which needs none."
        echo "warning: the tested $package has no build for $architecture; taking another." >&2
        sed -i "/^$package/d" "$pins"
    done
}

# The new release goes beside the old, which keeps running if anything here fails.
build_release() {
    add_packages python3-venv procps
    $python -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        die "Python 3.11 or later is needed. Use Debian 12 (Bookworm) or later."
    mkdir -p $home
    release=$(mktemp -d $home/release.XXXXXX)
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    $python -m venv "$release"
    pins=$release/constraints.txt
    cp "$here/../constraints.txt" "$pins"
    if ! has_all_builds; then
        find_builds
        add_packages libopenblas0 gcc libc6-dev python3-dev libffi-dev
    fi
    extras=broker,mvr
    if $pwm; then
        add_packages gcc libc6-dev python3-dev
        extras=$extras,pi
    fi
    "$release/bin/pip" install -q --only-binary numpy,pydantic-core -c "$pins" "$here/..[$extras]"
    "$release/bin/python" -c 'import aiohttp, numpy, psutil, pydantic_core' ||
        die "the new release cannot load a library, so nothing was changed." \
            "Install the package that has the file named above, and run this again."
    if [ -e $rig ]; then
        "$release/bin/ucsnode" check $rig >/dev/null ||
            die "the new release refuses $rig, so nothing was changed. Mend the rig first."
    fi
    sync
    ln -sfn "$release" $home/next
    mv -T $home/next $home/current
    trap - EXIT
    ln -sfn $home/current/bin/ucsnode /usr/local/bin/ucsnode
}

# Only a first install opens the page. The password stands in the rig, so that the page can change
# it. It is easy to type on a phone, and has 55 bits.
write_rig() {
    draft=/etc/ucsnode/.first-rig.toml
    rm -f $draft
    "$release/bin/ucsnode" init $draft >/dev/null
    chmod 600 $draft
    if [ ! -e $unit ]; then
        password=$($python -c 'import secrets
groups = ("".join(secrets.choice("abcdefghijkmnopqrstuvwxyz") for _ in range(4)) for _ in range(3))
print("-".join(groups))')
        sed -i '/^# \[web\]/,/^$/d' $draft
        printf '[web]\nlisten = "%s"\npassword = "%s"\n' $listen "$password" >>$draft
    fi
    sync $draft
    mv $draft $rig
}

print_access() {
    if ! is_booted; then
        echo "The node starts at the next boot. Its addresses may differ then, and every copy of"
        echo "this system has the same password."
    elif ! UCSNODE_PASSWORD=$password /usr/local/bin/ucsnode monitor --json >/dev/null; then
        echo "warning: the page does not answer. See: journalctl -u ucsnode" >&2
    fi
    printf '\nOn a phone or computer in the same network, open:\n\n'
    "$release/bin/python" -I -c 'import sys
from node.front.page_address import page_urls
from node.rig.file.schema import WebTable
for url in page_urls(WebTable(listen=sys.argv[1])):
    print("   ", url)' $listen
    printf '\nPassword: %s\n' "$password"
}

install_node() {
    build_release
    getent group spi >/dev/null || groupadd --system spi
    getent group video >/dev/null || groupadd --system video
    getent group ucsnode >/dev/null || groupadd --system ucsnode
    getent passwd ucsnode >/dev/null ||
        useradd --system --gid ucsnode --home-dir /var/lib/ucsnode --shell /usr/sbin/nologin ucsnode

    install -d -m 750 /etc/ucsnode /var/lib/ucsnode
    password=
    [ -e $rig ] || write_rig
    rm -f /etc/ucsnode/ucsnode.schema.json
    "$release/bin/ucsnode" schema --file /etc/ucsnode/ucsnode.schema.json
    install -D -m 644 "$here/ucsnode.service" $unit
    install -D -m 644 "$here/udev.rules" $udev
    install -D -m 644 "$here/sysctl.conf" $sysctl
    install -m 644 "$here/ucsnode-dpi-pins.dts" $home
    if $pwm; then
        install -D -m 644 "$here/pwm.conf" $unit.d/pwm.conf
    else
        rm -f $unit.d/pwm.conf
    fi
    # In this order: a restart under the --pwm unit of 0.1.0 would give the state to root again.
    ! is_booted || systemctl daemon-reload
    chown -hR ucsnode:ucsnode /etc/ucsnode /var/lib/ucsnode
    systemctl -q enable ucsnode

    if is_booted; then
        sysctl -qp $sysctl || echo "warning: socket buffers stay small until a reboot." >&2
        { udevadm control --reload && udevadm trigger -s spidev -s tty; } ||
            echo "warning: the udev rules apply after a reboot." >&2
        systemctl restart ucsnode || die "the service did not start. See: journalctl -u ucsnode" \
            "${password:+(The password of its page is in $rig.)}"
    fi
    for old in "$home"/release.*; do
        [ "$old" = "$release" ] || rm -rf "$old"
    done
    echo "Installed $(/usr/local/bin/ucsnode --version). The rig, with the page's settings, is $rig."
    [ -z "$password" ] || print_access
}

uninstall_node() {
    if [ -e $unit ]; then
        ! is_booted || systemctl stop ucsnode
        systemctl -q disable ucsnode
    fi
    rm -rf $home $unit $unit.d/pwm.conf $udev $sysctl /usr/local/bin/ucsnode
    rmdir $unit.d 2>/dev/null || true
    ! is_booted || systemctl daemon-reload
    for kept in /etc/ucsnode /var/lib/ucsnode; do
        [ ! -d $kept ] || chown -hR root:root $kept
    done
    ! getent passwd ucsnode >/dev/null || userdel ucsnode
    echo "Removed. The rig in /etc/ucsnode and the state in /var/lib/ucsnode are still there."
}

$action
