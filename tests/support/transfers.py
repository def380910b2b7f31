"""Files to a node and back, over HTTP."""

import contextlib
import json
from http.client import HTTPConnection
from urllib.parse import quote

from tests.support.foreign import as_bytes


def send(node, method, path, data=None, headers=None):
    """The status code, the body (as JSON if it is that) and the headers of the answer."""
    with contextlib.closing(HTTPConnection("127.0.0.1", node.port, timeout=60)) as connection:
        connection.request(method, f"/api/{path}", data, node.headers | (headers or {}))
        response = connection.getresponse()
        body = response.read()
    is_json = response.headers.get_content_type() == "application/json"
    return response.status, json.loads(body) if is_json else body, response.headers


def fetch(node, path):
    code, body, _ = send(node, "GET", path)
    assert code == 200, body
    return body


def post_form(node, path, files, **fields):
    parts = [(f'name="{name}"', value.encode()) for name, value in fields.items()]
    parts += [(f'name="file"; filename="{name}"', data) for name, data in as_bytes(files).items()]
    body = b"".join(
        f"--edge\r\nContent-Disposition: form-data; {head}\r\n\r\n".encode() + data + b"\r\n"
        for head, data in parts
    )
    kind = {"Content-Type": "multipart/form-data; boundary=edge"}
    return send(node, "POST", path, body + b"--edge--\r\n", kind)[:2]


def upload(node, name, data, query=""):
    return send(node, "PUT", f"files/uploads/{quote(name, safe='')}{query}", data)[:2]
