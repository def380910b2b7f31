"""The `ucsnode` command as a process."""

import contextlib
import functools
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote

import psutil

from tests.support.forks import Forks
from tests.support.hosts import inside
from tests.support.waiting import PATIENCE_S, eventually

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "node"]
_READ_AT_EXEC = ("PYTHON", "LD_", "LC_", "LANG", "TZ")


def environment(more=None):
    """This process's, with `more`. The PYTHONPATH of `more` takes the checkout's place."""
    more = {"PYTHONPATH": str(ROOT)} | (more or {})
    paths = filter(None, [more["PYTHONPATH"], os.environ.get("PYTHONPATH")])
    # Compiling the source anew would be a third of each start.
    own = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": os.pathsep.join(paths)}
    return os.environ | more | own


class Launcher(contextlib.ExitStack):
    """Starts commands afresh, or while `forks` is set as forks, where those can do the same."""

    forks = False

    @functools.cached_property
    def _forks(self):
        return self.enter_context(contextlib.closing(Forks(environment())))

    def start(self, command, arguments, env, **options):
        usual = environment()
        if (
            self.forks
            and command == COMMAND
            and options.keys() <= {"stdout", "stderr", "cwd"}
            and all(env[name] == usual.get(name) for name in env if name.startswith(_READ_AT_EXEC))
        ):
            return self._forks.start(arguments, env, **options)
        return subprocess.Popen([*command, *map(str, arguments)], env=env, **options)


LAUNCHER = Launcher()


def ucsnode(*arguments, env=None, host=None, **options):
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        with inside(host):
            options |= {"stdout": out, "stderr": err}
            process = LAUNCHER.start(COMMAND, arguments, environment(env), **options)
        try:
            process.wait(90)
        finally:
            process.kill()
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(arguments, process.wait(), out.read(), err.read())


class Node(contextlib.AbstractContextManager):
    def __init__(
        self, folder, rig, host=None, port=8080, env=None, command=COMMAND, headers=None, options=()
    ):
        folder.mkdir(exist_ok=True)
        self.folder, self.host, self.port, self._command = folder, host, port, command
        self.rig, self.state = folder / "rig.toml", folder / "state" / "state.json"
        self._named = [] if rig is None else [self.rig]
        if rig is not None:
            self.rig.write_bytes(rig if isinstance(rig, bytes) else rig.encode())
        self.headers, self.options = headers or {}, options
        name = uuid.uuid4().hex
        with inside(host):
            self.notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.notices.bind(f"\0{name}")
        self.notices.settimeout(PATIENCE_S)
        own = {"NOTIFY_SOCKET": f"@{name}", "STATE_DIRECTORY": str(self.state.parent)}
        self._env = environment(own | (env or {}))
        self.start()

    def start(self):
        with inside(self.host), (self.folder / "log").open("ab") as log:
            arguments = ["run", *self.options, *self._named]
            self.started_at = time.monotonic()
            self.process = LAUNCHER.start(
                self._command, arguments, self._env, stdout=log, stderr=log
            )
        try:
            self.await_notice("READY=1")
        except TimeoutError:
            self.process.kill()
            raise AssertionError(f"the node did not start:\n{self.log()}") from None

    def await_notice(self, wanted):
        while self.notices.recv(256).decode() != wanted:
            pass

    def reload(self, rig):
        self.rig.write_bytes(rig if isinstance(rig, bytes) else rig.encode())
        self.process.send_signal(signal.SIGHUP)
        self.await_notice("READY=1")

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self):
        """As a power cut does. Returns once the front has let go of its ports, too."""
        with contextlib.suppress(psutil.NoSuchProcess, ProcessLookupError):
            children = psutil.Process(self.process.pid).children()
            fronts = [os.pidfd_open(child.pid) for child in children]
            self.process.kill()
            for front in fronts:
                assert select.select([front], [], [], PATIENCE_S)[0], "the front lives on"
                with contextlib.suppress(ChildProcessError):  # ours, once `Forks` adopts orphans
                    os.waitid(os.P_PIDFD, front, os.WEXITED)
                os.close(front)
        self.process.kill()
        self.process.wait()

    def restart(self):
        assert self.stop() == 0
        self.start()

    def __exit__(self, *_):
        self.kill()
        self.notices.close()
        assert "Traceback" not in self.log(), self.log()

    def front(self):
        """The process that serves the page."""
        return eventually(psutil.Process(self.process.pid).children)[0]

    def log(self):
        return (self.folder / "log").read_text()

    def request(self, path, body=None, headers=None):
        """The status code and the text of the answer. A body makes it a POST."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        with contextlib.closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            with inside(self.host):
                connection.connect()
            method = "GET" if body is None else "POST"
            connection.request(method, path, data, self.headers if headers is None else headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def api(self, path, body=None):
        code, text = self.request(f"/api/{path}", body)
        assert code == 200, text
        return json.loads(text)

    def edit(self, *changes, route="rig", **more):
        """Each change is a key and a value. Gives the status code and the answer."""
        changes = [{"key": key, "value": value} for key, value in changes]
        body = {"revision": self.api("rig")["revision"], "changes": changes}
        code, text = self.request(f"/api/{route}", body | more)
        return code, json.loads(text)

    def output(self, name="strip"):
        return self.api(f"outputs/{quote(name, safe='')}")

    def pixel(self, name="strip", at=0):
        return self.output(name)["pixels"][at]

    def levels(self, number=1, count=3):
        return self.api(f"universes/{number}")["levels"][:count]

    def sources(self, number=1):
        return self.api(f"universes/{number}")["sources"]

    def packets(self):
        return self.api("status")["packets"]

    def warning(self, part):
        return next((text for text in self.api("status")["warnings"] if part in text), None)

    def await_warning(self, part):
        return eventually(lambda: self.warning(part))

    def follows(self, desk, universe=1, name="strip"):
        """Assert that a new look still gets from a console to the lamps."""
        look = [(level + 1) % 256 for level in self.pixel(name)]
        eventually(lambda: desk.sacn(universe, look) or self.pixel(name), look)
