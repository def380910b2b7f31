"""What the page does to the machine, under the unit's sandbox."""

import base64
import json

from tests.kernel.guest import eventually

PYTHON = "/opt/ucsnode/current/bin/python"
REQUEST = """
import http.client, json, sys
connection = http.client.HTTPConnection("127.0.0.1", 80)
connection.request(*json.load(sys.stdin))
answer = connection.getresponse()
print(answer.status, answer.read().decode())
"""
# The guest has no network card and no `ip`, so its loopback gets a second address by SIOCSIFADDR.
IOCTL = "import fcntl, socket; fcntl.ioctl(socket.socket(), {}, {})"
LABEL = b"lo:1".ljust(16, b"\0")
ADD_ADDRESS = IOCTL.format(0x8916, LABEL + bytes([2, 0, 0, 0, 10, 0, 0, 2]) + bytes(16))
REMOVE_ADDRESS = IOCTL.format(0x8914, LABEL + bytes(24))  # SIOCSIFFLAGS: down
ASK_BY_MDNS = """
import socket
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.settimeout(2)
question = b"\\5_http\\4_tcp\\5local\\0\\0\\14\\0\\1"
udp.sendto(b"id\\0\\0\\0\\1" + bytes(6) + question, ("10.0.0.2", 5353))
print(udp.recv(1500))
"""
LOGIN = {"Authorization": f"Basic {base64.b64encode(b':open up').decode()}"}


def test_the_page_saves_takes_an_upload_and_is_announced(guest):
    def request(method, path, body):
        answer = guest.shell(f"{PYTHON} -c '{REQUEST}'", json.dumps([method, path, body, LOGIN]))
        assert answer.startswith("200 "), answer
        return json.loads(answer[4:])

    def edit(**web):
        changes = [{"key": ["web", key], "value": value} for key, value in web.items()]
        body = {"revision": request("GET", "/api/rig", None)["revision"], "changes": changes}
        request("POST", "/api/rig", json.dumps(body | {"present_password": "open up"}))

    request("PUT", "/api/files/uploads/map.csv", "2,1,3")
    assert guest.shell("cat /etc/ucsnode/uploads/map.csv") == "2,1,3"
    guest.shell(PYTHON, ADD_ADDRESS)
    edit(listen="0.0.0.0:80", password="open up")
    try:
        guest.shell("grep 'open up' /etc/ucsnode/rig.toml")
        guest.shell("test -s /var/lib/ucsnode/sessions.json")
        eventually(lambda: "product=ucsnode" in guest.shell(f"{PYTHON} || true", ASK_BY_MDNS))
    finally:
        edit(listen="127.0.0.1:80", password=None)
        guest.shell(PYTHON, REMOVE_ADDRESS)
