"""The whole run happens in a network namespace of its own, so nothing reaches a real interface."""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import hosts

ISOLATION_ERROR = hosts.isolate()  # first, while the process still has one thread

# Where writing is off, each worker would compile the source, the tests and their asserts anew.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["PYTHONPATH"] = str(Path(__file__).parent / "support" / "site")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# No test may find the rig and the state of whoever runs it, or leave any.
_STATE_HOME = tempfile.TemporaryDirectory(prefix="ucsnode-tests-")
os.environ["XDG_STATE_HOME"] = _STATE_HOME.name
os.environ.pop("STATE_DIRECTORY", None)

from tests.support.node import LAUNCHER, Node  # noqa: E402
from tests.support.peers import Mosquitto  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only tests without network or process")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[i for i in items if "isolated" in i.fixturenames])
        items[:] = [item for item in items if "isolated" not in item.fixturenames]
        sys.addaudithook(_skip_at_a_process)


def _skip_at_a_process(event, _):
    if event in ("subprocess.Popen", "os.fork") and "PYTEST_CURRENT_TEST" in os.environ:
        pytest.skip("starts a process")


def pytest_runtest_setup(item):
    LAUNCHER.forks = not ISOLATION_ERROR and not item.get_closest_marker("afresh")


def pytest_sessionfinish():
    LAUNCHER.close()
    _STATE_HOME.cleanup()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("UCSNODE_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def isolated():
    if ISOLATION_ERROR:
        pytest.skip(f"needs a network namespace: {ISOLATION_ERROR}")


@pytest.fixture
def stack(isolated):
    """For tests that use the network. What is entered here is closed after the test."""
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
