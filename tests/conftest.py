"""The whole run happens in a network namespace of its own, so nothing reaches a real interface."""

import contextlib
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support import hosts

ISOLATION_ERROR = hosts.isolate()  # first, while the process still has one thread

from tests.support.node import Node  # noqa: E402
from tests.support.peers import Mosquitto  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("UCSNODE_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture
def stack():
    """For tests that use the network. What is entered here is closed after the test."""
    if ISOLATION_ERROR:
        pytest.skip(f"needs a network namespace: {ISOLATION_ERROR}")
    with contextlib.ExitStack() as entered:
        yield entered


@pytest.fixture
def start(stack, tmp_path):
    """Start `ucsnode run` on a rig, and wait until it is ready."""

    def start_node(rig, folder="node", **options):
        return stack.enter_context(Node(tmp_path / folder, rig, **options))

    return start_node


@pytest.fixture
def broker(stack, tmp_path):
    return stack.enter_context(Mosquitto(tmp_path / "mosquitto")).start()


@pytest.fixture
def lan(stack):
    """A console's host and a node's host, joined by one cable."""
    desk, cabinet = stack.enter_context(hosts.Host()), stack.enter_context(hosts.Host())
    hosts.cable(desk, "10.0.0.1/24", cabinet, "10.0.0.2/24")
    return desk, cabinet
