"""Whether one output can work: its keys before it is compiled, and its wire afterwards.

Keys in these problems are relative to the output's table.
"""

from collections.abc import Iterator

from node.chips import dmx, ucs512a1
from node.chips.table import CHIPS, SET_CURRENT_MA, Chip
from node.drivers import DRIVERS, drivers_of_key
from node.drivers.network.keys import ARTNET_KEYS, SACN_KEYS
from node.rig import limits
from node.rig.checks.onward import check_onward
from node.rig.file.output_keys import LINE_TYPES, TYPES, Output
from node.rig.file.values import dot_colours
from node.rig.patch.arrays import dot_width
from node.rig.patch.chains import chip_of, dots_of, segments_of
from node.rig.patch.lines import order_of
from node.rig.plan import OutputPlan
from node.rig.problems import Key, Problem, warning
from universes.protocols.sacn import MAX_UNIVERSE


def _driver_keys(kind: str) -> list[str]:
    """Those whose drivers drive nothing but lines, or nothing but chains."""
    own = {"line"} if kind == "line" else {"chain", "clocked"}
    keys = drivers_of_key().items()
    return [key for key, names in keys if all(set(DRIVERS[name].drives) <= own for name in names)]


_SEGMENT_KEYS = ("reverse", "zigzag", "group", "null_pixels", "map", "area")
_CHAIN_KEYS = (
    *_SEGMENT_KEYS,
    "order",
    "pixels",
    "input_bits",
    "ddp_offset",
    "white_from_rgb",
    "segment",
    *_driver_keys("chain"),
)
_LAMP_KEYS = ("packing", "white_balance", "current_limit_ma", "supply", "channel_ma")
_LINE_KEYS = ("baud", "break_us", "mab_us", *_driver_keys("line"))
# The keys that only some kinds of output have.
KEYS_BY_KIND = {
    "chain": (*_CHAIN_KEYS, *_LAMP_KEYS),
    "custom": (*_CHAIN_KEYS, *_LAMP_KEYS, "timing"),
    "dmx512": (*_LINE_KEYS, "slots", "patch"),
    "ucs512a1": (*_LINE_KEYS, *_LAMP_KEYS, "fixture"),
    "sacn": SACN_KEYS,
    "artnet": ARTNET_KEYS,
}


def dots_in(output: Output) -> int:
    if output.is_line:
        return sum(fixture.total * fixture.forward for fixture in output.fixture)
    return sum(dots_of(part) + part.null_pixels for part in segments_of(output))


def check_keys(output: Output) -> Iterator[Problem]:
    if output.type not in TYPES:
        # Not the nearest spelling: a chip whose name differs by a digit is another chip.
        cure = (
            f"The chips are {', '.join(sorted(CHIPS))}, and the lines {' and '.join(LINE_TYPES)}. "
            "The network outputs are sacn and artnet. "
            'For another chip, write "custom" and give its `timing`.'
        )
        yield Problem(("type",), f'"{output.type}" is unknown', cure)
        return
    own = KEYS_BY_KIND.get(output.type, KEYS_BY_KIND["chain"])
    foreign = {key for keys in KEYS_BY_KIND.values() for key in keys if key not in own}
    misplaced = sorted(foreign & output.model_fields_set)
    for key in misplaced:
        yield Problem((key,), f"a {output.type} output has no such key", "Remove it.")
    yield from _check_driver(output)
    if isinstance(output.packing, int) and output.channel > output.packing:
        cause = f"only {output.packing} slots of each universe are used"
        yield Problem(("channel",), cause, "Lower the channel, or raise `packing`.")
    if output.is_network:
        yield from check_onward(output)
    elif output.type == "ucs512a1":
        yield from _check_fixtures(output)
    elif output.type == "dmx512":
        if output.channel - 1 + (output.slots or 1) > dmx.SLOTS:
            yield Problem(("slots",), "they run past channel 512", "Lower `slots` or `channel`.")
    elif "timing" not in misplaced:
        yield from _check_chain(output)


def _check_driver(output: Output) -> Iterator[Problem]:
    chip = CHIPS.get(output.type)
    kind = "line" if output.is_line else "clocked" if chip and chip.clock else "chain"
    kind = "network" if output.is_network else kind
    able = [name for name, driver in DRIVERS.items() if kind in driver.drives]
    if output.driver in able:
        yield from DRIVERS[output.driver].check_keys(output)
    else:
        cause = f"{output.driver} cannot drive a {output.type} output"
        if kind == "clocked":
            cause = f"{output.driver} has no clock wire, which the {output.type} needs"
        yield Problem(("driver",), cause, f"Use one of: {', '.join(able)}.")


def _check_chain(output: Output) -> Iterator[Problem]:
    timing = output.timing
    if output.type == "custom" and timing is None:
        cure = "Add an [output.timing] table with t0h_ns, t1h_ns and period_ns."
        yield Problem(("timing",), "a custom chip needs its timing", cure)
        return
    if timing and not timing.t0h_ns < timing.t1h_ns < timing.period_ns:
        cause = "t0h_ns must be less than t1h_ns, and that less than period_ns"
        yield Problem(("timing",), cause, "Copy them from the datasheet again.")
        return
    chip = chip_of(output)
    yield from _check_order(("order",), output.order, chip)
    yield from _check_chip_keys(output, chip)
    first_order = segments_of(output)[0].order or output.order or chip.order
    if output.white_from_rgb and dot_width(first_order) < 4:
        cause = "these dots have no white beside red, green and blue"
        yield Problem(("white_from_rgb",), cause, 'Remove the key, or give an `order` like "RGBW".')
    if dots_in(output) > limits.PIXELS_AN_OUTPUT:
        cure = f"The limit is {limits.PIXELS_AN_OUTPUT:,} an output; split the chain."
        yield Problem(("pixels",), "there are too many dots", cure)
    if output.segment:
        yield from _check_segments(output, chip)


def _check_chip_keys(output: Output, chip: Chip) -> Iterator[Problem]:
    has = {"clock_hz": chip.clock, "gap_safe": not chip.clock, "inverting_buffer": chip.inverted}
    for key, applies in has.items():
        if getattr(output, key) and not applies:
            yield Problem((key,), f"this key does not apply to the {chip.label}", "Remove it.")
    least, most = SET_CURRENT_MA
    if chip.sets_current and not least <= chip.channel_ma <= most:
        cause = f"the {chip.label} cannot be set to {chip.channel_ma:g} mA"
        yield Problem(("channel_ma",), cause, f"Use {least} to {most}.")


def _check_segments(output: Output, chip: Chip) -> Iterator[Problem]:
    for key in output.model_fields_set.intersection(_SEGMENT_KEYS):
        yield Problem((key,), "this output has segments", "Move the key into a segment.")
    total = sum(map(dots_of, output.segment))
    if output.pixels not in (None, total):
        yield Problem(("pixels",), f"the segments add up to {total}", "Remove the key.")
    orders = [segment.order or output.order or chip.order for segment in output.segment]
    for at, segment in enumerate(output.segment):
        yield from _check_order(("segment", at, "order"), segment.order, chip)
        if dot_width(orders[at]) != dot_width(orders[0]):
            kinds = sorted(dot_colours(orders[each]).upper() for each in (0, at))
            cause = f"{' and '.join(kinds)} dots are mixed on one chain"
            yield Problem(("segment", at, "order"), cause, "Put them on separate outputs.")
        packing = segment.packing or output.packing
        if isinstance(packing, int) and (segment.channel or 1) > packing:
            cause = f"only {packing} slots of each universe are used"
            yield Problem(("segment", at, "channel"), cause, "Lower it, or raise `packing`.")


def _check_order(key: Key, order: str | None, chip: Chip) -> Iterator[Problem]:
    if order is None:
        return
    if len(order) not in (dot_width(order), chip.channels):
        cause = f"a {chip.label} has {chip.channels} channels, not {len(order)}"
        yield Problem(key, cause, "Give the order of one dot, or of one whole chip.")
    elif "w" in chip.order and "w" not in order:
        yield Problem(key, f"a {chip.label} has a white channel", "Add W to the order.")
    elif "c" in chip.order and dot_width(order) == 4:
        yield Problem(key, f"a {chip.label} has two whites", "Add C, the cold one, to the order.")


def _check_fixtures(output: Output) -> Iterator[Problem]:
    count = sum(fixture.total for fixture in output.fixture)
    if not count:
        yield Problem(("fixture",), "the line has no fixture", "Add an [[output.fixture]] table.")
    if count > limits.FIXTURES_AN_OUTPUT:
        cure = f"The limit is {limits.FIXTURES_AN_OUTPUT:,} a line."
        yield Problem(("fixture",), f"{count:,} fixtures are too many", cure)
    able = [n for n, chip in CHIPS.items() if chip.bits == 8 and not (chip.clock or chip.inverted)]
    for at, fixture in enumerate(output.fixture):
        if (order := fixture.pin_order) and (
            fixture.fields < 3 or sorted(order) != sorted("rgbw"[: fixture.fields])
        ):
            cause = f'"{order.upper()}" does not fit a chip whose `fields` is {fixture.fields}'
            cure = "Give R, G and B for 3 fields, and W too for 4; with fewer, remove the key."
            yield Problem(("fixture", at, "pin_order"), cause, cure)
        if fixture.chip not in able:
            cause = (
                "a UCS512A1 forwards 8 bits a channel on one wire that idles low, "
                f'and cannot drive "{fixture.chip}"'
            )
            yield Problem(("fixture", at, "chip"), cause, f"Use one of: {', '.join(able)}.")
            continue
        yield from _check_order(("fixture", at, "order"), fixture.order, CHIPS[fixture.chip])
        if fixture.forward * dot_width(order_of(fixture)) > ucs512a1.MAX_FORWARDED:
            cause = "a UCS512A1 forwards 192 slots"
            yield Problem(("fixture", at, "forward"), cause, "Use at most 48 RGBW dots.")
        if fixture.forward and not fixture.chip.startswith("ucs"):
            cause = "the datasheet promises forwarding to the UCS19 and UCS29 series only"
            yield warning(("fixture", at, "chip"), cause, "Try one fixture first.")


def check_wire(plan: OutputPlan) -> Iterator[Problem]:
    output, wire = plan.settings, plan.wire
    if plan.patch.universes[-1] > MAX_UNIVERSE:
        yield Problem(("universe",), f"the output runs past {MAX_UNIVERSE}", "Start it lower.")
    yield from DRIVERS[output.driver].check_wire(plan)
    if not isinstance(wire, dmx.DmxWire):
        return
    if output.type == "dmx512" and wire.baud != dmx.BAUD:
        yield warning(("baud",), "DMX512 fixtures read 250000 baud only", "Remove the key.")
    if output.type == "dmx512" and (wire.break_us < 92 or wire.mark_us < 12):
        cause = "E1.11 asks a sender for a break of 92 µs and a mark of 12 µs"
        yield warning(("break_us" if wire.break_us < 92 else "mab_us",), cause, "Raise it.")
    if output.type == "ucs512a1" and wire.baud < dmx.BAUD:
        cause = "the UCS512A1's datasheet gives both 200 and 250 kbit/s as the lowest rate"
        yield warning(("baud",), cause, "Prefer 250000 or more.")
