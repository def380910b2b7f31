"""What an operator can do to a running show, from the page, by HTTP or over MQTT."""

from typing import Any

from pydantic import ValidationError

from node import link
from node.colour.patterns import PATTERNS
from node.front import fixtures
from node.front.playback import order_deck
from node.front.remote_show import RemoteShow
from node.front.report.journal import notify
from node.rig.file.explain import choose_from

ACTIONS: dict[str, type[link.Action]] = {
    "blackout": link.Blackout,
    "brightness": link.Brightness,
    "test": link.RunTest,
    "scene": link.RecordScene,
    "reset": link.Reset,
    "rdm": link.Rdm,
    "play": link.Play,
    "record": link.Record,
}


class ActionError(Exception):
    """The message names the cause and the cure."""


async def perform(show: RemoteShow, name: str, arguments: Any) -> None:
    if name not in ACTIONS:
        raise ActionError(f'There is no command "{name[:64]}". {choose_from(name, ACTIONS)}')
    if not isinstance(arguments, dict):
        arguments = dict(zip(ACTIONS[name].model_fields, [arguments], strict=False))
    try:
        action = ACTIONS[name].model_validate(arguments)
    except ValidationError as error:
        raise ActionError(describe_invalid(error)) from None
    if isinstance(action, link.Rdm):
        try:
            await fixtures.change(show, action)
        except fixtures.FixtureError as error:
            raise ActionError(str(error)) from None
    elif isinstance(action, link.RunTest):
        action.pattern = pattern = action.pattern.lower()
        if pattern not in (known := ("off", *PATTERNS)):
            raise ActionError(f'There is no pattern "{pattern}". {choose_from(pattern, known)}')
        if action.output is not None and action.output not in show.plan.outputs:
            raise ActionError(f'There is no output "{action.output}". /api/status lists them.')
        if action.spare_dmx and not any(map(action.takes_in, show.plan.rig.output)):
            raise ActionError("Every output is a DMX line, and is spared. Test one by its name.")
    elif isinstance(action, link.Reset):
        notify(show, "state read", None)
    if not isinstance(action, link.Play | link.Record):
        await show.ask(action)
    elif refusal := await order_deck(show, action):
        raise ActionError(refusal)


def describe_invalid(error: ValidationError) -> str:
    parts = (
        f"{'.'.join(map(str, e['loc']))[:64] or 'body'}: {e['msg']}." for e in error.errors()[:5]
    )
    return " ".join(parts)
