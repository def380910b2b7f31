"""The installer, for real, in a scratch root: this machine's own, behind a throw-away overlay."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.hosts import need
from tests.support.packaging import WHEELS, copy_of_the_project, offline

ENTER = """
mount -t tmpfs none scratch && cd scratch && mkdir upper work root
mount -t overlay -o lowerdir=/,upperdir=upper,workdir=work none root
mount --rbind /dev root/dev && mount -t proc none root/proc
mkdir root/source && mount --bind ../source root/source
exec chroot root sh -euxc "$0"
"""

STEPS = """
install=/source/project/deploy/install.sh unit=/etc/systemd/system/ucsnode.service
rig=/etc/ucsnode/rig.toml state=/var/lib/ucsnode/state.json
setting() { SYSTEMD_LOG_LEVEL=debug systemd-analyze verify $unit 2>&1 | sed -n "s/^\\s*$1: //p"; }

# 32-bit Pi OS, as far as the installer asks: the architecture, and packages that are not there.
mkdir /armhf /few
printf '#!/bin/sh\\necho armhf' >/armhf/dpkg
printf '#!/bin/sh\\nexit 1' >/armhf/dpkg-query
printf '#!/bin/sh\\necho "$@" >>/apt' >/armhf/apt-get
chmod +x /armhf/*
if PATH=/armhf:$PATH PIP_FIND_LINKS=/few $install 2>/said; then exit 1; fi
grep 'no build of numpy for armhf.*pip.conf.*64-bit' /said
if grep gcc /apt; then exit 1; fi
test ! -e $unit -a -z "$(ls /opt/ucsnode)"

$install >/first
test "$(setting CapabilityBoundingSet)" = cap_net_bind_service
test "$(setting AmbientCapabilities)" = cap_net_bind_service
test "$(setting KillMode)" = mixed
setting SupplementaryGroups | grep -w video
setting DeviceAllow | grep "char-drm rw"
test -f /opt/ucsnode/ucsnode-dpi-pins.dts
test "$(setting StateDirectory)" = ucsnode
systemd-analyze verify $unit 2>&1 | tee /complaints
test ! -s /complaints
systemctl is-enabled ucsnode
test -f /etc/udev/rules.d/70-ucsnode.rules -a -f /etc/sysctl.d/70-ucsnode.conf
test "$(stat -c %U:%a /etc/ucsnode)" = ucsnode:750
test "$(stat -c %U:%a $rig)" = ucsnode:600
/opt/ucsnode/current/bin/python -c 'import pygdtf, pymvr, zeroconf'

# What was printed lets a phone in, and nothing less does.
service="env STATE_DIRECTORY=/var/lib/ucsnode setpriv --reuid ucsnode --regid ucsnode --clear-groups
    --inh-caps +net_bind_service --ambient-caps +net_bind_service
    $(sed -n 's/^ExecStart=//p' $unit)"
url=$(grep -om1 'http.*' /first) password=$(sed -n '$s/^Password: //p' /first)
test $url = http://10.0.0.2:8080/ -a ${#password} = 14
$service &
for try in $(seq 100); do
    UCSNODE_PASSWORD=$password ucsnode monitor $url --once && break; sleep 0.2
done
test $try -lt 100
if ucsnode monitor $url --once; then exit 1; fi
kill $! && wait $!

sed -i '/^\\[web\\]/,$d' $rig
echo '# mine' >>$rig
printf '[web]\\nlisten = "127.0.0.1:80"\\n' >>$rig
echo '{"version": 1, "brightness": 0.5}' >$state
$service &
for try in $(seq 100); do ucsnode monitor 127.0.0.1:80 --json >/status && break; sleep 0.2; done
kill $! && wait $!
grep '"brightness": 0.5' /status

first=$(readlink /opt/ucsnode/current)
chown -R root /etc/ucsnode /var/lib/ucsnode  # as 0.1.0 left them under --pwm
sed -i 's/^numpy==.*/numpy==2.999/' /source/project/constraints.txt
cp $rig /before
PATH=/armhf:$PATH $install --pwm 2>/said >/again
cmp $rig /before
if grep -i -e password -e http /again; then exit 1; fi
grep 'tested numpy has no build' /said
grep 'libopenblas0 gcc' /apt
test "$(stat -c %U /etc/ucsnode $rig /var/lib/ucsnode $state | uniq)" = ucsnode
test -z "$(setting StateDirectory)"
test "$(setting Environment)" = STATE_DIRECTORY=/var/lib/ucsnode
setting ReadWritePaths | grep /var/lib/ucsnode
# With just the unit's capabilities, root reads the rig, drops a child that binds port 80, stops it.
bounds=-all$(setting CapabilityBoundingSet | sed 's/ *cap_/,+/g')
setpriv --bounding-set $bounds --no-new-privs sh -euxc '
    grep mine /etc/ucsnode/rig.toml
    setpriv --reuid ucsnode --regid ucsnode --clear-groups --inh-caps +net_bind_service \
        --ambient-caps +net_bind_service ucsnode run /etc/ucsnode/rig.toml &
    for try in $(seq 100); do ucsnode monitor 127.0.0.1:80 --once && break; sleep 0.2; done
    test $try -lt 100
    kill $! && wait $!'
test ! -e $first
/opt/ucsnode/current/bin/python -c 'import _rpi_ws281x'
grep User=root $unit.d/pwm.conf
systemd-analyze verify $unit 2>&1 | tee /complaints
test ! -s /complaints
grep mine $rig
grep 0.5 $state

second=$(readlink /opt/ucsnode/current)
echo 'pixles = 1' >>$rig
if PATH=/armhf:$PATH $install 2>/said; then exit 1; fi
grep 'refuses /etc/ucsnode/rig.toml' /said
test "$(echo /opt/ucsnode/release.*)" = $second
ucsnode --version

$install --uninstall
test ! -e /opt/ucsnode -a ! -e $unit -a ! -e $unit.d -a ! -L /usr/local/bin/ucsnode
if id ucsnode; then exit 1; fi
grep mine $rig
grep 0.5 $state
"""


@pytest.mark.timeout(900)
def test_install_run_upgrade_and_uninstall(lan, tmp_path):
    need("systemd-analyze", "dpkg-query", "unshare")
    if Path("/proc/self/uid_map").read_text().split()[2] == "1" or os.getuid():
        pytest.skip("a scratch root with its own users needs real root")
    env = offline("/source/wheels")
    copy_of_the_project(tmp_path / "source" / "project")
    shutil.copytree(WHEELS, tmp_path / "source" / "wheels")
    (tmp_path / "scratch").mkdir()
    command = ["unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec", ENTER, STEPS]
    env["PATH"] = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    with lan[1].inside():
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
