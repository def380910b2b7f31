"""Home Assistant's core with its MQTT integration alone. It runs on Home Assistant's own Python.

Each line of input is null or a service call. Each is answered by a line with all that it knows.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component

# They warn of a slow zlib, a namespace without addresses, and the order of its own set-up.
NOT_ABOUT_THE_NODE = (
    "aiohttp_fast_zlib",
    "homeassistant.components.network",
    "homeassistant.helpers.frame",
)


async def start(folder):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    for name in ("homeassistant", "http", "mqtt"):
        assert await async_setup_component(hass, name, {"http": {"server_host": "127.0.0.1"}})
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        flows = hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        done = await flows.async_configure(form["flow_id"], {"broker": "127.0.0.1", "port": 1883})
        assert done["type"] == "create_entry", done
    return hass


def view(hass):
    entities = {
        entry.entity_id: {"state": state.state, "category": entry.entity_category}
        | state.attributes
        for entry in entity_registry.async_get(hass).entities.values()
        if (state := hass.states.get(entry.entity_id))
    }
    devices = device_registry.async_get(hass).devices.values()
    return {"entities": entities, "links": {each.name: each.configuration_url for each in devices}}


async def main():
    hass = await start(sys.argv[1])
    while line := await asyncio.to_thread(sys.stdin.readline):
        if call := json.loads(line):
            await hass.services.async_call(*call, blocking=True)
        print(json.dumps(view(hass)), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    for name in NOT_ABOUT_THE_NODE:
        logging.getLogger(name).setLevel(logging.ERROR)
    asyncio.run(main())
