#!/bin/sh
# Installs, upgrades or removes ucsnode as a service on Raspberry Pi OS or Debian.
set -eu
umask 022

usage() {
    cat <<TEXT
Usage: sudo $0 [--pwm | --no-pwm] [--uninstall]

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

add_packages() {
    wanted=
    for package in python3-venv procps $(! $pwm || echo gcc libc6-dev python3-dev); do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            wanted="$wanted $package"
    done
    if [ -n "$wanted" ]; then
        apt-get update -q
        # shellcheck disable=SC2086
        DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $wanted
    fi
    $python -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        die "Python 3.11 or later is needed. Use Debian 12 (Bookworm) or later."
}

# The new release goes beside the old, which keeps running if anything here fails.
build_release() {
    mkdir -p $home
    release=$(mktemp -d $home/release.XXXXXX)
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    $python -m venv "$release"
    extras=broker
    ! $pwm || extras=broker,pi
    "$release/bin/pip" install -q -c "$here/../constraints.txt" "$here/..[$extras]"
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

install_node() {
    add_packages
    build_release
    getent group spi >/dev/null || groupadd --system spi
    getent group ucsnode >/dev/null || groupadd --system ucsnode
    getent passwd ucsnode >/dev/null ||
        useradd --system --gid ucsnode --home-dir /var/lib/ucsnode --shell /usr/sbin/nologin ucsnode

    install -d -m 750 /etc/ucsnode /var/lib/ucsnode
    [ -e $rig ] || "$release/bin/ucsnode" init $rig >/dev/null
    rm -f /etc/ucsnode/ucsnode.schema.json
    "$release/bin/ucsnode" schema --file /etc/ucsnode/ucsnode.schema.json
    install -D -m 644 "$here/ucsnode.service" $unit
    install -D -m 644 "$here/udev.rules" $udev
    install -D -m 644 "$here/sysctl.conf" $sysctl
    if $pwm; then
        install -D -m 644 "$here/pwm.conf" $unit.d/pwm.conf
        chown -hR root:ucsnode /etc/ucsnode /var/lib/ucsnode
    else
        rm -f $unit.d/pwm.conf
        chown -hR ucsnode:ucsnode /etc/ucsnode /var/lib/ucsnode
    fi
    systemctl -q enable ucsnode

    if is_booted; then
        sysctl -qp $sysctl || echo "warning: socket buffers stay small until a reboot." >&2
        { udevadm control --reload && udevadm trigger -s spidev -s tty; } ||
            echo "warning: the udev rules apply after a reboot." >&2
        systemctl daemon-reload
        systemctl restart ucsnode || die "the service did not start. See: journalctl -u ucsnode"
    fi
    for old in "$home"/release.*; do
        [ "$old" = "$release" ] || rm -rf "$old"
    done
    echo "Installed $(/usr/local/bin/ucsnode --version). Edit $rig, then: sudo systemctl reload ucsnode"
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
