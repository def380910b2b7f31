"""The facts that Linux and the Pi's firmware publish as files."""

import contextlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

CONFIG = "/boot/firmware/config.txt"

# Where GPIO 0 to 27 are on the 40-pin header.
_HEADER_PINS = (27, 28, 3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33,
                8, 10, 36, 11, 12, 35, 38, 40, 15, 16, 18, 22, 37, 13)  # fmt: skip

Findings = Iterable[tuple[str, str]]  # what `doctor` prints: each cause, and its fix


class Machine:
    def __init__(self, root: Path = Path("/")) -> None:
        self.root = root

    @property
    def pi(self) -> int | None:
        """3, 4 or 5. Zeros and older boards have the Pi 3's peripherals."""
        model = self.read("/proc/device-tree/model") or self.read("/proc/cpuinfo")
        number = re.search(r"Raspberry Pi (?:Compute Module )?([345])", model)
        return int(number[1]) if number else 3 if "Raspberry Pi" in model else None

    @property
    def revision(self) -> str:
        """The board's revision code. Debian's kernel leaves it out of cpuinfo."""
        if code := re.search(r"^Revision\s*: (\w+)", self.read("/proc/cpuinfo"), re.MULTILINE):
            return code[1]
        try:
            return self.path("/proc/device-tree/system/linux,revision").read_bytes()[1:].hex()
        except OSError:
            return "unknown"

    def path(self, path: str) -> Path:
        return self.root / path.lstrip("/")

    def read(self, path: str) -> str:
        try:
            return self.path(path).read_text(errors="replace")
        except OSError:
            return ""

    def kernel_name(self, device: str) -> str:
        """Such as ttyUSB0, whatever a link or a container calls the device."""
        path = self.path(os.path.abspath(device))
        with contextlib.suppress(OSError, AttributeError):
            number = path.stat().st_rdev
            return self.path(f"/sys/dev/char/{os.major(number)}:{os.minor(number)}").readlink().name
        is_alias = os.path.islink(path) and not re.fullmatch(r"(tty[A-Z]+|spidev)[\d.]+", path.name)
        return path.readlink().name if is_alias else path.name

    def devices(self, pattern: str) -> list[str]:
        found = (each.relative_to(self.root) for each in self.path("/dev").glob(pattern))
        return sorted((f"/{each.as_posix()}" for each in found), key=lambda name: (len(name), name))

    def boot_lines(self) -> list[str]:
        """The lines of config.txt that apply to this model."""
        lines, applies = [], True
        for line in (self.read(CONFIG) or self.read("/boot/config.txt")).splitlines():
            line = line.partition("#")[0].strip()
            if line.startswith("["):
                applies = line in ("[all]", f"[pi{self.pi}]")
            elif applies:
                lines.append(line.replace(" ", ""))
        return lines

    def examine_device(self, device: str, if_missing: str, group: str) -> Findings:
        path = self.path(device)
        if not path.exists():
            yield f"{device} does not exist", if_missing
        elif not path.is_char_device():
            yield f"{device} is not a device", "Correct `device` in the rig."
        elif not os.access(path, os.R_OK | os.W_OK):
            fix = f"sudo usermod -aG {group} $USER  # log in again"
            yield f"this user may not open {device}", fix


HOST = Machine()


def pin_label(gpio: int) -> str:
    return f"GPIO {gpio}, pin {_HEADER_PINS[gpio]}"


def boot_fix(*lines: str) -> str:
    text = "\\n".join(("[all]", *lines))
    return f"printf '\\n{text}\\n' | sudo tee -a {CONFIG} && sudo reboot"
