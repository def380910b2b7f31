"""Whether the editor would still reach the page after a change to [web]."""

import contextlib
import os
import socket
import sys
from collections.abc import Callable, Iterator
from ipaddress import ip_address
from typing import NamedTuple

import psutil

from node.rig.file.schema import Rig
from node.rig.file.values import Endpoint
from node.rig.problems import Problem

# The Fetch standard's "bad ports", which browsers do not open.
_BAD_PORTS = {
    *(0, 1, 7, 9, 11, 13, 15, 17, 19, 20, 21, 22, 23, 25, 37, 42, 43, 53, 69, 77, 79, 87, 95),
    *(101, 102, 103, 104, 109, 110, 111, 113, 115, 117, 119, 123, 135, 137, 139, 143, 161, 179),
    *(389, 427, 465, 512, 513, 514, 515, 526, 530, 531, 532, 540, 548, 554, 556, 563, 587, 601),
    *(636, 989, 990, 993, 995, 1719, 1720, 1723, 2049, 3659, 4045, 4190, 5060, 5061, 6000, 6566),
    *(6665, 6666, 6667, 6668, 6669, 6679, 6697, 10080),
}


class Visit(NamedTuple):
    """How the editor has come to the page."""

    arrived_at: Endpoint  # the node's end of the connection
    asked_for: Endpoint  # what the browser's address says
    is_let_in: Callable[[Rig], bool]  # whether that rig's page answers to this name


def lock_outs(old: Rig, new: Rig, visit: Visit) -> Iterator[Problem]:
    if old.web.enabled and not new.web.enabled:
        cure = "Leave it on. Someone with access to the machine can turn it off in the rig file."
        yield Problem(("web", "enabled"), "that would shut this page for good", cure)
        return
    was, wanted = Endpoint.parse(old.web.listen), Endpoint.parse(new.web.listen)
    if wanted != was and (found := _out_of_reach(was, wanted, visit)):
        yield Problem(("web", "listen"), *found)
    if new.mqtt and new.mqtt.url == "embedded":
        is_new = wanted != was or not old.mqtt or old.mqtt.url != "embedded"
        if is_new and Endpoint.parse(new.mqtt.embedded_listen).port == wanted.port:
            cause = f"the embedded broker has port {wanted.port}"
            yield Problem(("web", "listen"), cause, "Give the page another port.")
    if not visit.is_let_in(new):
        cause = f'you have opened this page as "{visit.asked_for.host}", which would be refused'
        cure = "Keep that name, or open the page by the node's address first."
        yield Problem(("web", "hosts"), cause, cure)


def _out_of_reach(was: Endpoint, wanted: Endpoint, visit: Visit) -> tuple[str, str] | None:
    here = ip_address(visit.arrived_at.host.partition("%")[0])
    everywhere = Endpoint("0.0.0.0" if here.version == 4 else "::", wanted.port)
    cure = f"Use {everywhere} for all addresses, or open the page at the new address first."
    host = visit.arrived_at.host
    if wanted.host != was.host:
        try:
            address = ip_address(wanted.host.partition("%")[0])
        except ValueError:
            if wanted.host != "localhost":
                return "the page can set an address here, but not a name", cure
            address = ip_address("127.0.0.1" if here.version == 4 else "::1")
        if address not in (here, ip_address(everywhere.host)):
            return f"you reach the node at {here}, where the page would no longer answer", cure
        host = wanted.host
    elif was.host == everywhere.host:
        host = was.host
    if wanted.port == was.port:
        return _taken_beside(was) if host == everywhere.host else _cannot_bind(host, 0)
    if wanted.port in _BAD_PORTS:
        return f"browsers do not open port {wanted.port}", "Choose another, such as 8080."
    if visit.asked_for.port != visit.arrived_at.port:
        cause = f"you come through a tunnel or a proxy, which leads to port {was.port}"
        return cause, "Keep the port, or open the page directly first."
    return _cannot_bind(host, wanted.port)


def _cannot_bind(host: str, port: int) -> tuple[str, str] | None:
    try:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as probe:
            if sys.platform != "win32":  # these as the server sets them
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if family == socket.AF_INET6:
                probe.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            probe.bind(address)
    except OSError as error:
        cause = f"the page cannot listen there: {(error.strerror or 'refused').lower()}"
        return cause, "Choose a free port from 1024 up, and an address of this machine."
    return None


def _taken_beside(own: Endpoint) -> tuple[str, str] | None:
    """The page holds this port itself, so a trial cannot tell who has it on other addresses."""
    with contextlib.suppress(psutil.Error):
        for each in psutil.net_connections("tcp"):
            is_rival = each.status == psutil.CONN_LISTEN and each.pid != os.getpid()
            if is_rival and each.laddr and each.laddr.port == own.port:
                return f"another program has port {own.port} on {each.laddr.ip}", "Choose another."
    return None
