"""Talking to a running node's HTTP API."""

import base64
import contextlib
import json
import os
import ssl
import urllib.request
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError

_MAX_BYTES = 64_000_000


class NodeError(Exception):
    """The message names the cause and the cure."""


class Unreachable(NodeError):
    pass


def ask(
    url: str,
    path: str,
    password: str | None,
    post: bool = False,
    body: object = None,
    own_certificate: Path | None = None,
) -> Any:
    """`own_certificate` is that of a node on this machine, whose address it seldom names."""
    base = (url if "://" in url else f"http://{url}").rstrip("/")
    if "@" in base or not base.startswith(("http://", "https://")):
        raise NodeError("Give the node as host:port, and its password in UCSNODE_PASSWORD.")
    try:
        data = b"" if body is None else json.dumps(body).encode()
        request = urllib.request.Request(base + path, data if post else None)
        if password:
            token = base64.b64encode(f"ucsnode:{password}".encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        handlers: list[urllib.request.BaseHandler] = [urllib.request.ProxyHandler({})]
        if base.startswith("https://"):
            handlers.append(urllib.request.HTTPSHandler(context=_trust(own_certificate)))
        direct = urllib.request.build_opener(*handlers)
        with direct.open(request, timeout=5 if body is None else 15) as response:
            return json.loads(response.read(_MAX_BYTES))
    except HTTPError as error:
        if error.code == 400:
            with contextlib.suppress(OSError, HTTPException, ValueError, LookupError, TypeError):
                raise NodeError(json.loads(error.read(4096))["error"]) from None
        cure = (
            "Set UCSNODE_PASSWORD." if error.code in (401, 429) else "Check that it is a ucsnode."
        )
        raise NodeError(f"{base} answers {error.code} {error.reason}. {cure}") from None
    except OSError as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise NodeError(
                f"The certificate of {base} is refused: {reason.verify_message.rstrip('.')}. "
                "Use a name that it was made for. If it is self-signed or from an authority of "
                "your own, set UCSNODE_CA_FILE to that certificate's file."
            ) from None
        if isinstance(reason, ssl.SSLError):
            raise NodeError(f"{base} does not speak TLS. Try http://.") from None
        raise Unreachable(f"{base} does not answer ({reason}). Check that the node runs.") from None
    except (ValueError, HTTPException):
        raise NodeError(f"{base} does not answer as a ucsnode. Check the address.") from None


def _trust(own_certificate: Path | None) -> ssl.SSLContext:
    file = own_certificate or os.environ.get("UCSNODE_CA_FILE") or None
    try:
        context = ssl.create_default_context(cafile=file)
    except OSError:
        name = "`cert_file`" if own_certificate else "UCSNODE_CA_FILE"
        raise NodeError(f"{file} cannot be read as a certificate in PEM. Check {name}.") from None
    if file:
        context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN  # the node's own will do
    context.check_hostname = not own_certificate
    return context
