"""Whether the parts of a rig fit together."""

from collections.abc import Iterator, Mapping
from urllib.parse import unquote

from node.drivers import DRIVERS
from node.drivers.driver import Claim
from node.rig import limits
from node.rig.checks.outputs import dots_in
from node.rig.file.output_keys import Output
from node.rig.file.schema import Rig, Secured
from node.rig.file.secrets import EXAMPLE_PASSWORDS, url_password
from node.rig.file.values import Endpoint
from node.rig.plan import OutputPlan, Plan, by_driver
from node.rig.problems import Problem, warning
from node.rig.routing import universes_of
from universes.protocols.artnet_reply import MAX_PAGES, paginate


def check_size(outputs: Mapping[int, Output]) -> Iterator[Problem]:
    dots = sum(map(dots_in, outputs.values()))
    fixtures = sum(fixture.total for output in outputs.values() for fixture in output.fixture)
    sent = sum(output.count for output in outputs.values() if output.is_network)
    for count, what, most in (
        (sent, "universes to send on", limits.UNIVERSES),
        (dots, "dots", limits.PIXELS),
        (fixtures, "fixtures", limits.FIXTURES),
    ):
        if count > most:
            cure = f"The limit is {most:,}; split the rig over several nodes."
            yield Problem(("output",), f"the rig has {count:,} {what}", cure)


def check_together(plans: Mapping[int, OutputPlan]) -> Iterator[Problem]:
    taken: dict[str, tuple[Output, Claim]] = {}
    for at, plan in plans.items():
        output = plan.settings
        own_name = Claim("name", f'the name "{output.name}"')
        for claim in (own_name, *DRIVERS[output.driver].claims(output)):
            other, first = taken.setdefault(claim.what, (output, claim))
            if other is not output and not (claim.shared_as and claim.shared_as == first.shared_as):
                cause = (
                    f'output "{other.name}" already has {claim.part or first.part or claim.what}'
                )
                cure = f"Give each output its own {claim.key}."
                yield Problem(("output", at, claim.key), cause, cure)
                break
    tables, outputs = list(plans), list(plans.values())
    for name, places in by_driver(plan.settings for plan in outputs).items():
        for at, problem in DRIVERS[name].check_together([outputs[at] for at in places]):
            yield problem.within("output", tables[places[at]])


def check_settings(rig: Rig) -> Iterator[Problem]:
    seen: set[int] = set()
    for at, table in enumerate(rig.universe):
        if table.number in seen:
            cause = f"universe {table.number} has two tables"
            yield Problem(("universe", at, "number"), cause, "Join them.")
        seen.add(table.number)
        for part_at, part in enumerate(table.range):
            if part.first > part.last:
                key = ("universe", at, "range", part_at, "last")
                yield Problem(key, "the range ends before it begins", "Swap first and last.")
    if rig.artnet.enabled and rig.sacn.enabled and rig.artnet.port == rig.sacn.port:
        yield Problem(("sacn", "port"), "Art-Net has the same port", "Give each its own.")
    if rig.rdm.control and not rig.rdm.enabled:
        yield warning(("rdm", "control"), "RDM is off", "Add `enabled = true` to [rdm].")
    if rig.rdm.enabled and not rig.artnet.enabled:
        cause = "consoles reach RDM by Art-Net, which is off"
        yield warning(("rdm", "enabled"), cause, "Turn it on, or use only `ucsnode rdm`.")
    for name, secured in (("web", rig.web), ("mqtt", rig.mqtt)):
        if secured and _passwords(secured) > 1:
            cure = "Keep one of password, password_file and password_env."
            yield Problem((name,), "the password is given more than once", cure)
        yield from _check_example(name, secured)
        if secured and secured.key_file and not secured.cert_file:
            yield Problem((name, "key_file"), "a key needs its certificate", "Add `cert_file`.")
    if (
        rig.web.enabled
        and not Endpoint.parse(rig.web.listen).is_loopback
        and not _passwords(rig.web)
    ):
        cause = "any address but loopback needs a password"
        yield Problem(("web", "listen"), cause, "Add `password` or `password_file` to [web].")
    if rig.mqtt:
        if (rig.mqtt.ca_file or rig.mqtt.cert_file) and not rig.mqtt.url.lower().startswith(
            "mqtts"
        ):
            cause = "certificates are given, but the connection is not encrypted"
            yield Problem(("mqtt", "url"), cause, 'Begin the URL with "mqtts://".')
        if not Endpoint.parse(rig.mqtt.embedded_listen).is_loopback:
            cause = "the embedded broker has no passwords, so the whole network may publish to it"
            yield warning(("mqtt", "embedded_listen"), cause, "Use Mosquitto on open networks.")


def _check_example(name: str, table: Secured | None) -> Iterator[Problem]:
    written = {
        "password": table.password.get_secret_value() if table and table.password else "",
        "url": unquote(url_password(getattr(table, "url", None)) or ""),
    }
    for key, password in written.items():
        if password.strip().lower() in EXAMPLE_PASSWORDS:
            cause = "the password is an example from the manual, which anyone can read"
            yield warning((name, key), cause, "Use one of your own.")


def _passwords(table: Secured) -> int:
    return sum(map(bool, (table.password, table.password_file, table.password_env)))


def check_universes(plan: Plan) -> Iterator[Problem]:
    count = len(plan.universe_numbers())
    if count > limits.UNIVERSES:
        cure = f"The limit is {limits.UNIVERSES:,}; split the rig over several nodes."
        yield Problem(("output",), f"the rig has {count:,} universes", cure)
        return
    universes = universes_of(plan)
    fed = {*plan.ddp.universes, *(each.universe for each in plan.rig.input)}
    unaddressed = (u.number for u in universes if u.artnet is None and u.sacn is None)
    if deaf := [number for number in unaddressed if number not in fed]:
        cause = f"neither Art-Net nor sACN feeds universe {deaf[0]}"
        yield warning(("universe",), cause, "Give it an `artnet` or `sacn` address.")
    for protocol in ("artnet", "sacn"):
        feeds: dict[int | None, int] = {}
        for universe in universes:
            address = universe.address(protocol)
            if (
                address is not None
                and feeds.setdefault(address, universe.number) != universe.number
            ):
                cause = (
                    f"{protocol} {address} feeds universes {feeds[address]} and {universe.number}"
                )
                yield warning(("universe",), cause, "If they should differ, change one.")
                break
    addresses = [u.artnet for u in universes if u.artnet is not None]
    if beyond := paginate(addresses, plan.rig.artnet.ports_per_reply)[MAX_PAGES:]:
        cause = (
            f"{sum(map(len, beyond))} of {len(addresses)} Art-Net ports do not fit into "
            "ArtPollReply, and some consoles send only what is advertised"
        )
        cure = "At most 1,020 fit, four to a reply. Send the rest by sACN, or add a node."
        yield warning(("artnet", "ports_per_reply"), cause, cure)
