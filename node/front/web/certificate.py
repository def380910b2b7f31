"""The page's TLS certificate, from its files."""

import contextlib
import ssl
from pathlib import Path

from node.rig.file.schema import WebTable
from node.rig.load import read
from node.rig.problems import RigError


class BadCertificate(Exception):
    """The message names the file and the cure."""


def _paths(table: WebTable, folder: Path) -> list[Path]:
    return [folder / name for name in (table.cert_file, table.key_file) if name]


def certificate_stamp(table: WebTable, folder: Path) -> object:
    """Changes when a file does, or where its link leads."""
    with contextlib.suppress(OSError, ValueError):
        return [(s.st_ino, s.st_size, s.st_ctime_ns) for s in map(Path.stat, _paths(table, folder))]
    return None


def load_certificate(table: WebTable, folder: Path) -> ssl.SSLContext:
    """It may block."""
    paths = _paths(table, folder)
    certificate, key = paths[0], paths[-1]
    if b"-----BEGIN CERTIFICATE-----" not in _read(certificate, "cert_file"):
        raise BadCertificate(f"{certificate} holds no certificate in PEM form. Check `cert_file`.")
    if b"PRIVATE KEY-----" not in _read(key, "key_file"):
        raise BadCertificate(f"{key} holds no private key in PEM form. Give one as `key_file`.")

    def refuse_passphrase() -> str:
        raise BadCertificate(f"{key} has a passphrase. Remove it with `openssl pkey`.")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if "MISMATCH" in reason or reason == "NO_CERTIFICATE_ASSIGNED":
            text = f"{key} is not the key of {certificate}. Give the pair that was made together."
        elif "TOO_SMALL" in reason or "TOO_WEAK" in reason:
            text = f"{certificate} is too weak. Make one with an EC key, or RSA of 2048 bits."
        else:
            text = f"{' or '.join(map(str, paths))} is damaged. Copy it again."
        raise BadCertificate(text) from None
    return context


def _read(path: Path, key: str) -> bytes:
    try:
        return read(path)
    except (RigError, ValueError):
        cure = f"Check `{key}`, and that the node's user may read the file."
        raise BadCertificate(f"{path} is missing or cannot be read. {cure}") from None
