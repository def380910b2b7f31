"""The addresses and names under which the page is reached."""

import contextlib
import hashlib
import socket
from functools import cache
from ipaddress import IPv4Address, IPv6Address, ip_address

import psutil

from node.drivers.machine import HOST
from node.rig.file.schema import WebTable
from node.rig.file.values import Endpoint


def page_url(table: WebTable) -> str:
    """The address that is likeliest to work from another device."""
    return page_urls(table)[0]


def page_urls(table: WebTable) -> list[str]:
    endpoint = Endpoint.parse(table.listen)
    hosts = [endpoint.host]
    if endpoint.host in ("0.0.0.0", "::"):
        hosts = [announced_name()]
        with contextlib.suppress(OSError):  # a sandbox may hide the interfaces
            # No browser takes a link-local IPv6 address.
            found = addresses(endpoint.host)
            hosts[:0] = (str(a) for a in found if a.version == 4 or not a.is_link_local)
    scheme = "https" if table.cert_file else "http"
    return [f"{scheme}://{Endpoint(host, endpoint.port)}/" for host in hosts]


def addresses(host: str) -> dict[IPv4Address | IPv6Address, str]:
    """Where others reach a server that is bound to the address `host`, and by which interface."""
    bound = ip_address(host.partition("%")[0])
    if bound.is_loopback:
        return {}
    family, states = (
        socket.AF_INET if bound.version == 4 else socket.AF_INET6,
        psutil.net_if_stats(),
    )
    own = {
        ip_address(each.address.partition("%")[0]): name
        for label, of_label in psutil.net_if_addrs().items()
        if (name := label.partition(":")[0]) in states and states[name].isup
        for each in of_label
        if each.family == family
    }
    found = (a for a in own if not a.is_loopback and (bound.is_unspecified or a == bound))
    # A phone is seldom in Art-Net's 2.0.0.0/8.
    return {a: own[a] for a in sorted(found, key=lambda a: (a.is_link_local, not a.is_private))}


@cache
def announced_name() -> str:
    """The node's mDNS name. The host's own is Avahi's, which renames the host if it is contested.

    A copied SD card brings the machine's id along, so a Pi's serial number is mixed in.
    """
    marks = HOST.read("/etc/machine-id"), HOST.read("/proc/device-tree/serial-number")
    digest = hashlib.sha256(ascii(marks if any(marks) else socket.gethostname()).encode())
    return f"ucsnode-{digest.hexdigest()[:6]}.local"
