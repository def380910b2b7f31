"""What the engine does when the front looks at the show, or acts on it."""

import time

from node import link, logs
from node.colour.patterns import PATTERNS, Test
from node.engine.show import Show
from node.rig.patch.arrays import place_of
from node.rig.probing import can_probe
from node.rig.stored.state import EMPTY


def answer(show: Show, request: object) -> object:
    """Outputs and universes that a reload has just taken away are left out."""
    now, outputs, universes = time.monotonic(), show.outputs.outputs, show.setup.universes
    match request:
        case link.AskSummary():
            return _summary(show, now)
        case link.AskLog():
            return logs.recent_lines()
        case link.RestoreState(state):
            show.rdm.reset()
            show.store(state)
        case link.AskOutputs(names, with_frames):
            return {n: _output(show, n, with_frames, now) for n in names if n in outputs}
        case link.AskUniverses(numbers, with_levels):
            return {n: _universe(show, n, with_levels) for n in numbers if n in universes}
        case link.AskSlots(channels):
            return {c: _slot(show, *place_of(c)) for c in channels if place_of(c)[0] in universes}
        case link.AskFixtures(first):
            return show.rdm.fixtures(first)
        case link.SetParameter():
            return show.rdm_orders.place(request)
        case link.AskOutcome(number):
            return show.rdm_orders.outcome(number)
        case link.Rdm():
            show.rdm.settle()
            for line in show.rdm.lines_at(None) if request.discover else ():
                line.search()
        case link.Blackout():
            show.set_blackout(request.on)
        case link.Brightness():
            show.store(show.setup.state.model_copy(update={"brightness": request.value}))
        case link.RunTest():
            test = Test(request.pattern, now, now + request.seconds, (*request.colour, 0)[:4])
            names = [name for name, each in outputs.items() if request.takes_in(each.plan.settings)]
            show.set_test(names, test if test.pattern in PATTERNS else None)
        case link.Probe() if request.output in outputs and can_probe(outputs[request.output].plan):
            show.set_test([request.output], request.test(now))
        case link.RecordScene():
            scenes = {n: show.receiver.levels(n).tobytes().rstrip(b"\0").hex() for n in universes}
            show.store(show.setup.state.model_copy(update={"scenes": scenes}))
        case link.Play():
            return show.deck.play(request)
        case link.Record():
            return show.deck.record(request)
        case link.Reset():
            show.responder.indicators = "normal"
            show.rdm.reset()
            show.store(EMPTY)
    return None


def _summary(show: Show, now: float) -> link.Summary:
    views = show.receiver.views
    return link.Summary(
        now - show.started_at,
        show.receiver.counts,
        show.packet_rate_hz,
        views.live_count(),
        len(views.senders()),
        show.blackout,
        show.responder.indicators == "locate",
        show.errors(now),
        show.outputs.warnings(),
        show.tests,
        show.responder.refused,
        views.sender_report(now),
        show.listener.report(now),
        show.outputs.supplies.report(),
        show.receiver.frame_troubles(now),
        views.relays() if show.receiver.station.cid else {},
        show.inputs.reports(now),
        rdm=show.rdm.report(),
        playback=show.deck.report(now),
    )


def _output(show: Show, name: str, with_frame: bool, now: float) -> link.OutputReport:
    output, device = show.outputs.outputs[name], show.outputs.device_of[name]
    return link.OutputReport(
        device.state(output, now),
        device.error(now),
        output.frames,
        output.skipped,
        show.fps.get(name, 0.0),
        show.receiver.views.any_frozen(output.plan.patch.universes),
        output.overlay,
        output.last_frame if with_frame else None,
        output.plan.wire if with_frame and show.probes else None,
    )


def _universe(show: Show, number: int, with_levels: bool) -> link.UniverseReport:
    views = show.receiver.views
    if not with_levels:
        return link.UniverseReport(views.universe(number), b"", [])
    levels = show.receiver.levels(number).tobytes()
    return link.UniverseReport(views.universe(number), levels, views.winners(number))


def _slot(show: Show, number: int, channel: int) -> link.SlotReport:
    views, level = show.receiver.views, int(show.receiver.levels(number)[channel - 1])
    return link.SlotReport(views.universe(number), level, *views.claims(number, channel - 1))
