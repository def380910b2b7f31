"""Commands that run a node, or act on one that runs."""

from pathlib import Path
from typing import Annotated

import typer

from node.cli.arguments import Seconds, fail, load_or_fail

_DEFAULT = "Default: the rig made on the page, or else a small virtual one."
OwnRig = Annotated[Path | None, typer.Argument(help=_DEFAULT, readable=False)]


def run(
    rig: OwnRig = None,
    fall_back: Annotated[
        bool, typer.Option("--fall-back", help="If the rig is bad, play the last one that ran.")
    ] = False,
) -> None:
    """Run the node. SIGHUP reloads the rig."""
    from node.engine import main

    main.run(str(rig or ""), fall_back)


def demo(seconds: Seconds = None) -> None:
    """Show a virtual rig lit by two consoles. Stays on loopback."""
    from node.logs import leave
    from node.terminal import demo

    leave(demo.demo(seconds))


def reset(rig: OwnRig = None) -> None:
    """Forget stored changes: ArtAddress, scenes, brightness."""
    from node.remote.client import NodeError, Unreachable, ask
    from node.rig.file.passwords import NoPassword, password_of
    from node.rig.file.values import Endpoint
    from node.rig.stored import kept
    from node.rig.stored.state import EMPTY, state_path, write_state

    if rig is None and kept.is_unsaved(kept.kept_path()):
        plan = kept.built_in()
    else:
        plan = load_or_fail(rig or kept.kept_path())
    web = plan.rig.web
    host, port = Endpoint.parse(web.listen)
    url = str(Endpoint({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port))
    certificate = plan.folder / web.cert_file if web.cert_file else None
    url = f"https://{url}" if certificate else url
    try:
        password = password_of(web, plan.folder)
        status = web.enabled and ask(url, "/api/status", password, own_certificate=certificate)
        if status and status["name"] == plan.rig.node.name:
            ask(url, "/api/reset", password, post=True, own_certificate=certificate)
            print("The running node is back to its rig.")
            return
    except Unreachable:
        pass
    except (NodeError, NoPassword) as error:
        fail(error)
    path = state_path(plan)
    if not path.exists():
        print(f"Nothing is stored in {path}.")
        return
    try:
        write_state(path, EMPTY)
    except OSError as error:
        fail(f"{path} cannot be written: {error.strerror}. Try sudo.")
    print(f"Cleared {path}. If the node runs without its web page, restart it.")
