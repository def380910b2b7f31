"""sendmmsg and recvmmsg over the rows of an array."""

import ctypes

import numpy as np

_LIBC = ctypes.CDLL(None, use_errno=True)
_MESSAGE = np.dtype(
    [
        ("name", np.uintp),
        ("name_length", np.uint32),
        ("vectors", np.uintp),
        ("vector_count", np.uintp),
        ("control", np.uintp),
        ("control_length", np.uintp),
        ("flags", np.intp),
        ("length", np.uintp),
    ],
    align=True,
)


def _addresses(rows):
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


class Messages:
    def __init__(self, udp, rows, names=None):
        self._fd, self.rows, self._names = udp.fileno(), rows, names
        self._vectors = np.zeros((len(rows), 2), np.uintp)
        self._vectors[:, 0], self._vectors[:, 1] = _addresses(rows), rows.shape[1]
        self._messages = np.zeros(len(rows), _MESSAGE)
        self._messages["vectors"], self._messages["vector_count"] = _addresses(self._vectors), 1
        if names is not None:
            self._messages["name"], self._messages["name_length"] = _addresses(names), 16
        self._first = self._messages.ctypes.data

    def send(self, start, stop):
        while start < stop:
            at = ctypes.c_void_p(self._first + start * _MESSAGE.itemsize)
            sent = _LIBC.sendmmsg(self._fd, at, stop - start, 0)
            if sent < 0:
                raise OSError(ctypes.get_errno(), "sendmmsg failed")
            start += sent

    def receive(self):
        return _LIBC.recvmmsg(self._fd, ctypes.c_void_p(self._first), len(self.rows), 0x40, None)
