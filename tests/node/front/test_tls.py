import json
import shutil
import socket
import ssl
import subprocess
from http.client import HTTPSConnection

import pytest

from node.front.web.certificate import BadCertificate, load_certificate
from node.rig.file.schema import WebTable
from tests.support.certificates import self_signed
from tests.support.node import ucsnode
from tests.support.packets import Desk, art_dmx
from tests.support.rigs import STRIP
from tests.support.waiting import eventually

TLS = STRIP + '[web]\npassword = "open up"\ncert_file = "page.crt"\nkey_file = "page.key"\n'
URL = "https://127.0.0.1:8080"


@pytest.fixture
def certificate(tmp_path):
    return self_signed(tmp_path / "node", "page")


def monitor(url, **env):
    return ucsnode("monitor", url, "--json", env={"UCSNODE_PASSWORD": "open up"} | env)


def served():
    return ssl.get_server_certificate(("127.0.0.1", 8080), timeout=20)


def test_the_page_speaks_only_tls_and_its_cookie_is_secure(start, stack, certificate):
    node = start(TLS)
    connection = HTTPSConnection(
        "127.0.0.1", 8080, context=ssl.create_default_context(cafile=certificate)
    )
    stack.callback(connection.close)
    connection.request("POST", "/login", "password=open+up")
    cookie, *flags = connection.getresponse().headers["Set-Cookie"].split("; ")
    assert cookie.startswith("__Host-") and {"Secure", "HttpOnly", "Path=/"} <= set(flags)
    code, text = node.request("/api/status", headers={"Cookie": cookie})
    assert code == 400 and "https://" in text
    eventually(lambda: f"The page is at {URL}/" in node.log())


def test_the_commands_trust_what_they_are_told_to(start, tmp_path):
    certificate = self_signed(tmp_path / "node", "page", "DNS:localhost")
    node, trust = start(TLS), {"UCSNODE_CA_FILE": str(certificate)}
    assert json.loads(monitor("https://localhost:8080", **trust).stdout)["health"] == "ok"
    for done, said in (
        (monitor("https://localhost:8080"), "self-signed certificate"),
        (monitor(URL, **trust), "mismatch"),
        (monitor(URL, UCSNODE_CA_FILE="none"), "Check UCSNODE_CA_FILE"),
        (monitor("localhost:8080"), "Begin its address with https://"),
    ):
        assert done.returncode and said in " ".join(done.stderr.split())
    assert "running node" in ucsnode("reset", node.rig).stdout
    node.reload(STRIP)
    eventually(lambda: "does not speak TLS" in monitor(URL).stderr)


def test_without_its_certificate_the_page_is_off_and_the_show_goes_on(start, stack, tmp_path):
    node = start(TLS)
    eventually(lambda: "page.crt is missing" in node.log())
    with pytest.raises(ConnectionRefusedError):
        node.request("/")
    stack.enter_context(Desk()).artnet(art_dmx(0, [1, 2, 3]))
    eventually(lambda: "sends universe 1" in node.log())
    certificate = self_signed(node.folder, "page")
    eventually(lambda: "The page is at" in node.log())
    assert served() == certificate.read_text()


def test_a_renewal_is_taken_once_it_is_whole(start, certificate):
    node, old = start(TLS), certificate.read_text()
    new = self_signed(node.folder, "new")
    shutil.copy(new, certificate)
    eventually(lambda: "keeps its old certificate" in node.log())
    assert served() == old
    new.with_suffix(".key").replace(certificate.with_suffix(".key"))
    eventually(served, new.read_text())


def test_unfinished_handshakes_lock_nobody_out(start, stack, certificate):
    node = start(TLS)
    for number in range(200):
        idle = stack.enter_context(socket.create_connection(("127.0.0.1", 8080)))
        idle.send((b"", b"\x16\x03", b"\x16 nonsense", b"GET")[number % 4])
    assert served() == certificate.read_text()
    eventually(lambda: len(node.front().net_connections("tcp")) < 70, timeout_s=5)


def test_each_bad_file_is_named_with_its_cure(certificate):
    folder = certificate.parent
    self_signed(folder, "other")
    for command in (
        "openssl pkey -in page.key -aes128 -passout pass:secret -out locked.key",
        "openssl x509 -in page.crt -outform der -out page.der",
        "openssl req -x509 -newkey rsa:1024 -noenc -subj /CN=weak -keyout weak.key -out weak.crt",
        "sed 3d page.crt >cut.crt",
        "cat page.key page.crt | sed 's/$/\\r/' >both.pem",
    ):
        subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
    for cert_file, key_file, said in (
        ("page.crt", "none.key", "none.key is missing .* `key_file`"),
        ("page.crt", None, "page.crt holds no private key"),
        ("page.key", "page.crt", "page.key holds no certificate"),
        ("page.der", "page.key", "page.der holds no certificate in PEM"),
        ("page.crt", "other.key", "other.key is not the key of .*page.crt"),
        ("page.crt", "weak.key", "weak.key is not the key of"),
        ("page.crt", "locked.key", "locked.key has a passphrase"),
        ("weak.crt", "weak.key", "too weak"),
        ("cut.crt", "page.key", "damaged"),
    ):
        with pytest.raises(BadCertificate, match=said):
            load_certificate(WebTable(cert_file=cert_file, key_file=key_file), folder)
    assert load_certificate(WebTable(cert_file="both.pem"), folder)
