"""Announcing the page by mDNS, on each interface where it can be reached."""

import asyncio
import contextlib
import importlib
import logging
import socket
import sys
from collections.abc import Callable
from typing import NamedTuple

from node import __version__
from node.front.page_address import addresses, announced_name
from node.front.remote_show import RemoteShow
from node.front.report.journal import notify

_LOOK_EVERY_S = 2.0
_NAME_BYTES = 40  # of a label's 63; the rest tells nodes of one name apart
_IP_MULTICAST_ALL = 49


class Page(NamedTuple):
    """A page that is being served."""

    hosts: tuple[str, ...]  # the addresses that it is bound to
    port: int
    scheme: str


class _Offer(NamedTuple):
    name: str
    page: Page
    interface: int
    addresses: tuple[str, ...]  # only that interface's own, as RFC 6762 asks in section 6.2


async def announce(show: RemoteShow, served: Callable[[], Page | None]) -> None:
    offered: dict[_Offer, asyncio.Task[None]] = {}
    try:
        while True:
            wanted, fault = await _offers(show.plan.rig.node.name, served()), None
            for offer, task in list(offered.items()):
                if task.done():
                    fault = task.exception()
                if task.done() or offer not in wanted:
                    task.cancel()
                    await asyncio.wait([task])  # a goodbye must not follow its successor's hello
                    del offered[offer]
            for offer in wanted - offered.keys():
                offered[offer] = asyncio.create_task(_keep_up(offer))
            notify(show, "mdns", _explain(fault) if fault and wanted else None)
            await asyncio.sleep(_LOOK_EVERY_S)
    finally:
        for task in offered.values():
            if not task.cancelling():
                task.cancel()
        await asyncio.gather(*offered.values(), return_exceptions=True)


def _explain(fault: BaseException) -> str:
    return (
        f"The page is not announced by mDNS ({getattr(fault, 'strerror', None) or fault}), so "
        "reach it by its address. Check that other mDNS programs share UDP port 5353; for Avahi "
        "that is disallow-other-stacks=no."
    )


async def _offers(name: str, page: Page | None) -> set[_Offer]:
    if page is None:
        return set()
    by_interface: dict[int, list[str]] = {}
    with contextlib.suppress(OSError):  # an interface has just gone; the next look will tell
        for host in page.hosts:
            for address, interface in (await asyncio.to_thread(addresses, host)).items():
                number = socket.if_nametoindex(interface) if sys.platform == "linux" else 0
                by_interface.setdefault(number, []).append(str(address))
    return {_Offer(name, page, number, tuple(own)) for number, own in by_interface.items()}


def instance_name(name: str) -> str:
    """One DNS label. A probe for its uniqueness is not enough, as Avahi may get the reply."""
    plain = "".join(c if c.isprintable() and c not in ".\\" else " " for c in name)
    short = plain.encode()[:_NAME_BYTES].decode(errors="ignore").strip()
    return f"{short} ({announced_name().removesuffix('.local')})".lstrip()


async def _keep_up(offer: _Offer) -> None:
    """Until it is cancelled, which withdraws the offer."""
    await asyncio.to_thread(importlib.import_module, "zeroconf.asyncio")
    from zeroconf.asyncio import AsyncServiceInfo, AsyncZeroconf

    logging.getLogger("zeroconf").setLevel(logging.CRITICAL)  # a pulled cable is no news
    kind = f"_{offer.page.scheme}._tcp.local."
    service = AsyncServiceInfo(
        kind,
        f"{instance_name(offer.name)}.{kind}",
        port=offer.page.port,
        properties={"path": "/", "product": "ucsnode", "version": __version__},
        server=f"{announced_name()}.",
        parsed_addresses=list(offer.addresses),
    )
    async with AsyncZeroconf(interfaces=list(offer.addresses)) as responder:
        await responder.zeroconf.async_wait_for_start()
        if sys.platform == "linux":  # else it would hear the questions of every interface
            for reader in responder.zeroconf.engine.readers:
                reader.sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        await (await responder.async_register_service(service, allow_name_change=True))
        await asyncio.Event().wait()
