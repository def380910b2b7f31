"""Home Assistant's device discovery: one retained message that describes all entities."""

import hashlib
import json
import re

from node import __version__
from node.colour.patterns import PATTERNS
from node.front.mqtt import topics
from node.front.page_address import page_url
from node.front.report.snapshot import Json
from node.rig.file.schema import MqttTable, Rig
from node.rig.file.values import Endpoint


def _identifier(text: str) -> str:
    """Only letters, digits and "_" are allowed, so a digest keeps other names apart."""
    plain = re.sub(r"[^a-zA-Z0-9]+", "_", text).strip("_")[:40]
    return f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def device_id(rig: Rig) -> str:
    return _identifier(topics.prefix(rig))


def config_topic(rig: Rig, mqtt: MqttTable) -> str:
    return f"{mqtt.discovery_prefix}/device/{device_id(rig)}/config"


def page_link(rig: Rig) -> str | None:
    is_reachable = rig.web.enabled and not Endpoint.parse(rig.web.listen).is_loopback
    return page_url(rig.web) if is_reachable else None


def config(rig: Rig, mqtt: MqttTable, link: str | None) -> Json:
    base, device = topics.prefix(rig), device_id(rig)
    components = _node_components() | (_controls(base) if mqtt.commands else {})
    for component in components.values():
        component["state_topic"] = f"{base}/status"
    if mqtt.commands:
        components |= _playback_controls(base, [playback.name for playback in rig.playback])
    for output in rig.output:
        components |= _output_components(output.name, f"{base}/output/{topics.level(output.name)}")
    return {
        "device": {
            "identifiers": [device],
            "name": rig.node.name,
            "model": "ucsnode",
            "sw_version": __version__,
            **({"configuration_url": link} if link else {}),
        },
        "origin": {"name": "ucsnode", "sw_version": __version__},
        "availability_topic": f"{base}/availability",
        "components": {key: c | {"unique_id": f"{device}_{key}"} for key, c in components.items()},
    }


def with_removals(new: Json, old: Json) -> Json | None:
    """An entity is removed by naming it once more, with nothing but its platform."""
    gone = {
        key: {"platform": component["platform"]}
        for key, component in old["components"].items()
        if key not in new["components"]
    }
    return new | {"components": new["components"] | gone} if gone else None


def _entity(platform: str, name: str, value: str, **more: object) -> Json:
    return {"platform": platform, "name": name, "value_template": f"{{{{ {value} }}}}", **more}


def _diagnostic(platform: str, name: str, value: str, **more: object) -> Json:
    return _entity(platform, name, value, entity_category="diagnostic", **more)


def _measurement(name: str, value: str, **more: object) -> Json:
    return _diagnostic("sensor", name, value, state_class="measurement", **more)


def _problem(name: str, condition: str, **more: object) -> Json:
    value = f"'ON' if {condition} else 'OFF'"
    return _diagnostic("binary_sensor", name, value, device_class="problem", **more)


def _node_components() -> dict[str, Json]:
    return {
        "health": _diagnostic(
            "sensor",
            "Health",
            "value_json.health",
            device_class="enum",
            options=["ok", "warning", "failing"],
        ),
        "problem": _problem("Problem", "value_json.health == 'failing'"),
        "warning": _diagnostic("sensor", "Warning", "(value_json.warnings + ['none'])[0][:250]"),
        "packet_rate": _measurement(
            "Packet rate", "value_json.packets.rate_hz", unit_of_measurement="packets/s"
        ),
        "sources": _measurement("Sources", "value_json.counts.sources"),
        "live_universes": _measurement("Live universes", "value_json.counts.live_universes"),
    }


def _controls(base: str) -> dict[str, Json]:
    return {
        "light": _light(base),
        "blackout": _entity(
            "switch",
            "Blackout",
            "'ON' if value_json.blackout else 'OFF'",
            command_topic=f"{base}/set/blackout",
        ),
        "brightness": _entity(
            "number",
            "Brightness",
            "(value_json.brightness * 100) | round",
            command_topic=f"{base}/set/brightness",
            command_template="{{ value / 100 }}",
            min=0,
            max=100,
            unit_of_measurement="%",
        ),
        "test": _entity(
            "select",
            "Test pattern",
            "value_json.test",
            command_topic=f"{base}/set/test",
            command_template='{"pattern": {{ value | tojson }}, "spare_dmx": true}',
            options=["off", *PATTERNS],
        ),
    }


def _light(base: str) -> Json:
    """Off is blackout. Home Assistant ignores a brightness of 0, so that is shown as its least."""
    return {
        "platform": "light",
        "name": None,  # the device's own
        "command_topic": f"{base}/set/blackout",
        "payload_on": "false",
        "payload_off": "true",
        "state_value_template": "{{ value_json.blackout | tojson }}",
        "brightness_command_topic": f"{base}/set/brightness",
        "brightness_command_template": "{{ value / 255 }}",
        "brightness_state_topic": f"{base}/status",
        "brightness_value_template": "{{ [(value_json.brightness * 255) | round, 1] | max }}",
    }


def _playback_controls(base: str, names: list[str]) -> dict[str, Json]:
    """Home Assistant shows "None" as unknown. Names stay out of templates, where they could run."""
    topic = f"{base}/set/play"
    stop = {"platform": "button", "name": "Stop playback", "command_topic": topic}
    playing = "value_json.playback.selected"  # after an edit it may come before the options do
    select = _entity(
        "select",
        "Playback",
        f"{playing} if {playing} in this.attributes.options else None",
        state_topic=f"{base}/status",
        command_topic=topic,
        command_template='{"name": {{ value | tojson }}, "alone": true}',
        options=names,
    )
    controls = {"stop_playback": stop | {"payload_press": json.dumps({"name": None})}}
    return controls | ({"playback": select} if names else {})


def _output_components(name: str, topic: str) -> dict[str, Json]:
    key = f"output_{_identifier(name)}"
    return {
        key: _problem(f"{name} problem", "value_json.state == 'failed'", state_topic=topic),
        f"{key}_fps": _measurement(
            f"{name} frame rate", "value_json.fps", state_topic=topic, unit_of_measurement="fps"
        ),
    }
