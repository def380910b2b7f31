"""Certificates that openssl makes."""

import subprocess

from tests.support.hosts import need


def self_signed(folder, name, host="IP:127.0.0.1"):
    """Writes `name`.crt and `name`.key, as the manual says. Returns the first."""
    need("openssl")
    folder.mkdir(exist_ok=True)
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 "
        f"-subj /CN={name} -addext subjectAltName={host} -keyout {name}.key -out {name}.crt"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.crt"
