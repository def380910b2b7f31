"""Why a lamp may be dark or wrong, each with its cure.

Each has a key that stays the same for as long as its cause does, so that it is logged once.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from node.network.sockets import buffer_cure
from node.outputs.patterns import walk_position
from node.show.show import Show
from node.status.words import PROTOCOL_NAMES, numbered, source_label
from universes.findings import Kind
from universes.packets import Protocol

_MOST_OF_A_KIND = 8
_RECENT_S = 60.0
_ADDRESS_NOUNS: dict[Protocol, str] = {"artnet": "Port-Address", "sacn": "universe"}

Warnings = Iterator[tuple[str, str]]


def warnings_of(show: Show) -> dict[str, str]:
    now = time.monotonic()
    found = dict(show.notices)
    for kind in (
        _failed_outputs(show, now),
        _controls(show, now),
        _unpatched(show),
        _announced(show),
        _outranked(show),
        _senders(show, "stuck_sequence"),
        _senders(show, "too_many_sources"),
        _senders(show, "not_allowed"),
        _shared_cids(show),
        _frozen(show),
        _network(show, now),
        _stored_state(show, now),
    ):
        found.update(islice(kind, _MOST_OF_A_KIND))
    return found


def _failed_outputs(show: Show, now: float) -> Warnings:
    for name, output in show.bank.outputs.items():
        if error := output.error(now):
            yield f"output {name}", f'Output "{name}" has failed: {error}'


def _controls(show: Show, now: float) -> Warnings:
    if show.blackout:
        yield "blackout", "Blackout is on, so every lamp is dark. Turn it off on the web page."
    if not show.setup.state.brightness:
        yield "brightness", "The master brightness is 0. Raise it on the web page."
    tests = [(name, o, o.overlay.test) for name, o in show.bank.outputs.items() if o.overlay.test]
    if tests:
        name, output, test = tests[0]
        where = f'"{name}"' if len(tests) == 1 else f"{len(tests)} outputs"
        text = f"A test pattern overrides the console on {where}"
        if len(tests) == 1 and test.pattern == "walk" and output.plan.patch.fixtures:
            fixture = output.plan.patch.fixtures[walk_position(output.plan.patch, test, now)]
            text += f", now at address {fixture.address}"
        left_s = max(each.ends_at for *_, each in tests) - now
        yield "test", f"{text}. It ends in {max(left_s, 0):.0f} s."


def _by_sender(show: Show, kind: Kind) -> dict[tuple[Protocol, str], set[int]]:
    universes: dict[tuple[Protocol, str], set[int]] = defaultdict(set)
    for finding in show.receiver.findings.of(kind):
        universes[finding.protocol, finding.sender].add(finding.universe)
    return universes


def _patched(show: Show, protocol: Protocol) -> set[int]:
    addresses = (universe.address(protocol) for universe in show.setup.universes.values())
    return {address for address in addresses if address is not None}


def _unpatched(show: Show) -> Warnings:
    for (protocol, sender), strange in _by_sender(show, "unpatched").items():
        sent = strange | show.receiver.views.addresses_from(protocol, sender)
        what = numbered(_ADDRESS_NOUNS[protocol], strange)
        text = f"{PROTOCOL_NAMES[protocol]} from {sender} arrives on {what}: not patched here."
        yield f"unpatched {protocol} {sender}", f"{text} {_repatch(show, protocol, sent)}"


def _announced(show: Show) -> Warnings:
    """Multicast for groups that were never joined does not arrive, but its announcement does."""
    for (protocol, sender), offered in _by_sender(show, "announced").items():
        if not show.receiver.views.live_count() and not offered & _patched(show, protocol):
            text = f"sACN from {sender} is on {numbered('universe', offered)}: not patched here."
            yield f"announced {sender}", f"{text} {_repatch(show, protocol, offered)}"


def _repatch(show: Show, protocol: Protocol, sent: set[int]) -> str:
    patched, noun = _patched(show, protocol), _ADDRESS_NOUNS[protocol]
    for shift, direction in ((1, "lower"), (-1, "raise")):
        if len({address - shift for address in sent} & patched) > len(sent & patched):
            first = show.plan.rig.artnet.first_address + shift
            setting = f"set first_address = {first} under [artnet]"
            here = (
                setting if protocol == "artnet" and first >= 0 else "change `universe` in the rig"
            )
            return (
                f"It is likely off by one, as the rig listens on {numbered(noun, patched)}: "
                f"{direction} the console's numbers by 1, or {here}."
            )
    listens = f"The rig listens on {numbered(noun, patched)}. " if patched else ""
    return f"{listens}If it is meant for this node, change the console or the rig."


def _outranked(show: Show) -> Warnings:
    universes: dict[tuple[Protocol, str, str, int], list[int]] = defaultdict(list)
    for number, source in show.receiver.views.outranked():
        universes[source.protocol, source.name, source.address, source.priority].append(number)
    for (protocol, name, address, priority), numbers in universes.items():
        where = "`priority` under [artnet]" if protocol == "artnet" else "its priority"
        yield (
            f"outranked {protocol} {name} {address}",
            f"{source_label(protocol, name, address)} (priority {priority}) is outranked on "
            f"{numbered('universe', numbers)}, so it is not shown. Raise {where}, "
            "unless it is a backup.",
        )


_SENDER_TEXTS: dict[Kind, str] = {
    "stuck_sequence": "{sender} has a stuck sequence number on {universes}, so its packets are "
    "dropped. To accept them, set check_sequence = false under [{table}].",
    "too_many_sources": "{sender} is refused on {universes}: too many sources. "
    "Stop another, or raise max_sources under [merge].",
    "not_allowed": "{sender} is ignored. To obey it, add it to `allow` under [node].",
}


def _senders(show: Show, kind: Kind) -> Warnings:
    for (protocol, sender), numbers in _by_sender(show, kind).items():
        text = _SENDER_TEXTS[kind].format(
            sender=source_label(protocol, "", sender),
            universes=numbered("universe", numbers),
            table=protocol,
        )
        yield f"{kind} {protocol} {sender}", text


def _shared_cids(show: Show) -> Warnings:
    for finding in show.receiver.findings.of("shared_cid"):
        both = f"{finding.sender} and {finding.other_sender}"
        yield (
            f"cid {both}",
            f"One sACN CID comes from two addresses, {both}, so they count as one source and "
            "may flicker. Give each its own CID, or send one of them by Art-Net.",
        )


def _frozen(show: Show) -> Warnings:
    if numbers := show.receiver.views.frozen():
        yield (
            "frozen",
            f"sACN sync has stopped, and the lamps of {numbered('universe', numbers)} wait for it. "
            'Restart it at the console, or set on_sync_loss = "run" under [sacn].',
        )


def _network(show: Show, now: float) -> Warnings:
    listener = show.listener
    cure = buffer_cure(listener.wanted_buffer)
    is_small = listener.granted_buffer() < listener.wanted_buffer
    if is_small:
        sizes = (
            f"{listener.granted_buffer():,} bytes, and this rig needs {listener.wanted_buffer:,}"
        )
        yield "buffer", f"The system grants a socket buffer of {sizes}. {cure}"
    if now - show.dropped_at < _RECENT_S:
        cure = cure if is_small else "Send less to this node, or free its processor."
        yield "dropped", f"The kernel dropped {listener.dropped:,} packets so far. {cure}"
    if missing := listener.missing_interfaces():
        text = f"Interface {', '.join(missing)} is missing or down."
        yield "interface", f"{text} Check the cable, and `interfaces` under [node]."
    if now - show.strayed_at < _RECENT_S:
        text = "Packets arrive on an interface that the rig leaves out."
        yield "strayed", f"{text} If they are meant for it, extend `interfaces` under [node]."
    for error in listener.multicast_errors()[:1]:
        text = f"Multicast sACN will not arrive: {error}."
        yield "multicast", f"{text} Send unicast, or raise net.ipv4.igmp_max_memberships."
    for port in listener.shared_ports:
        yield (
            f"port {port}",
            f"Another program shares UDP port {port}, and unicast reaches only one of the two. "
            "Send broadcast or multicast, or give the node its own `bind` address under [node].",
        )


def _stored_state(show: Show, now: float) -> Warnings:
    if show.state_file.read_error:
        yield "state read", f"The state file {show.state_file.read_error}"
    if show.state_file.write_error:
        text = f"The state file {show.state_file.write_error}, so changes last until a restart."
        yield "state write", f"{text} Free the disk, or set `state_dir` under [node]."
    if show.responder.refused and now - show.responder.refused[1] < _RECENT_S:
        text = f"ArtAddress from {show.responder.refused[0]} was refused."
        yield "lock", f"{text} To allow it, remove `lock` under [artnet]."
