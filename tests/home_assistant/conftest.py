"""A real Home Assistant. These tests are collected only for `make home-assistant`."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.peers import running
from tests.support.waiting import PATIENCE_S

PYTHON = os.environ.get("UCSNODE_HOME_ASSISTANT")
collect_ignore_glob = [] if PYTHON else ["test_*.py"]


class HomeAssistant(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        folder.mkdir()
        (folder / "configuration.yaml").touch()
        self._folder = folder

    def start(self):
        command = [PYTHON, "-I", Path(__file__).with_name("core.py"), self._folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with (self._folder / "log").open("a") as log:
            self._process = self.enter_context(running(command, stderr=log, **pipes))
        self._ask()
        return self

    def stop(self):
        self._process.stdin.close()
        assert self._process.wait(PATIENCE_S) == 0, self.log()

    def _ask(self, call=None):
        print(json.dumps(call), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, self.log()
        return json.loads(answer)

    def call(self, entity, service, **data):
        self._ask([entity.partition(".")[0], service, {"entity_id": entity, **data}])

    def entities(self):
        return self._ask()["entities"]

    def state(self, entity, key="state"):
        return self.entities().get(entity, {}).get(key)

    def links(self):
        return self._ask()["links"]

    def log(self):
        """Its warnings and errors."""
        return (self._folder / "log").read_text()


@pytest.fixture
def hass(stack, broker, tmp_path):
    home_assistant = stack.enter_context(HomeAssistant(tmp_path / "hass")).start()
    yield home_assistant
    home_assistant.stop()
    assert not home_assistant.log(), home_assistant.log()
