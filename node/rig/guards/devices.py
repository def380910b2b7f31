"""The devices that an edit may name: those in use, and those of the kinds that lamps have."""

from collections.abc import Iterator

from node.drivers import DRIVERS
from node.rig.checks.inputs import odd_input_devices
from node.rig.file.schema import Rig
from node.rig.problems import Problem


def odd_devices(old: Rig, new: Rig) -> Iterator[Problem]:
    in_use = {(output.driver, output.device) for output in old.output}
    for at, output in enumerate(new.output):
        driver = DRIVERS[output.driver]
        if (output.driver, output.device) not in in_use and not driver.may_name(output.device):
            cure = f"Use one like {' or '.join(driver.device_examples)}."
            yield Problem(("output", at, "device"), "this is no output device", cure)
    for at in odd_input_devices(old, new):
        cure = "Use one like /dev/ttyUSB0 or /dev/ttyAMA0."
        yield Problem(("input", at, "device"), "this is no input device", cure)
