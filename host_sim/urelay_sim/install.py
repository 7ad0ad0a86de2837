"""Installs files on a board over its serial port, with mpremote. Stored data stays as it is."""

import hashlib
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools.list_ports import comports

from urelay_sim.boards.description import Board
from urelay_sim.errors import InputError
from urelay_sim.images.bundle import PACK_FILE, SETTINGS_FILE
from urelay_sim.images.settings_change import with_events

_USB_VENDORS = {"rp2": (0x2E8A,), "stm32": (0x0483,)}  # Raspberry Pi; the Nucleo's ST-LINK.
_ARCHITECTURES = {"armv6m": 4, "armv7m": 5, "armv7em": 6, "armv7emsp": 7, "armv7emdp": 8}
_PLATFORMS = {"stm32": "pyboard"}
_FACTORY_FILES = {"boot.py", "main.py", "README.txt", "pybcdc.inf", "System Volume Information"}

_PARTIAL = "install.partial"

_HASH = """
import binascii, hashlib, os
def digest(path):
    total, block = hashlib.sha256(), bytearray(2048)
    try:
        with open(path, 'rb') as file:
            while size := file.readinto(block):
                total.update(memoryview(block)[:size])
    except OSError:
        return ''
    return binascii.hexlify(total.digest()).decode()
"""
_LOOK_FOR_FAT = """
import pyb, vfs
try:
    vfs.VfsLfs2(pyb.Flash(start=0))
    fat = False
except OSError:
    fat = True
"""
_FORMAT = """
import os, pyb, vfs
vfs.umount('/flash')
vfs.VfsLfs2.mkfs(pyb.Flash(start=0))
vfs.mount(vfs.VfsLfs2(pyb.Flash(start=0)), '/flash')
os.chdir('/flash')
"""


def find_port(board: Board) -> str:
    vendors = _USB_VENDORS.get(board.port)
    ports = sorted(port.device for port in comports() if port.vid and (not vendors or port.vid in vendors))
    if not ports:
        raise InputError(
            f"no {board.name} board is plugged in with MicroPython on it; or name it with --port"
        )
    if len(ports) > 1:
        raise InputError(f"several boards are plugged in; choose one with --port: {', '.join(ports)}")
    return ports[0]


def install(
    board: Board, files: Mapping[str, bytes], port: str, report: Callable[[str], None], patience: float = 20
) -> None:
    """Stops the relay if one runs, replaces each file that differs, and restarts the board.

    `patience` is the longest silence to wait through, in seconds.
    """
    try:
        link = _Link(port, patience)
    except (TransportError, ValueError) as error:
        raise InputError(f"{port}: cannot open it. Is the board plugged in, and the port free?") from error
    try:
        link.reach_prompt(report)
        try:
            _ask_about_runtime(link, board)
            if board.port == "stm32":
                _require_littlefs(link, report)
        except InputError:
            link.restart()  # Nothing has changed, so whatever ran before runs again.
            raise
        link.exec(_HASH)
        for path, content in files.items():
            if path == SETTINGS_FILE and link.fs_exists(path):
                content = with_events(bytes(link.fs_readfile(path, chunk_size=1024)), content)
            _replace(link, path, content, report)
        link.restart()
    except (TransportError, OSError) as error:
        cause = str(error.args[-1] if error.args else error).strip().rpartition("\n")[2]
        raise InputError(
            f"{port}: {cause}. Protection may be stopped: flash again, or reset the board"
        ) from error
    finally:
        with suppress(OSError):
            link.close()


class _Link(SerialTransport):  # type: ignore[misc]
    def __init__(self, port: str, patience: float) -> None:
        super().__init__(port, timeout=patience)
        self._patience = patience

    def read_until(
        self, least: int, ending: bytes, *_: object, data_consumer: object = None, **__: object
    ) -> bytes:
        """mpremote's own limits are too short for an emulated board, and for erasing an STM32's flash."""
        patience = self._patience
        return bytes(super().read_until(least, ending, patience, data_consumer, 10 * patience))

    def reach_prompt(self, report: Callable[[str], None]) -> None:
        """Ctrl-C does not stop a running relay, so ask it for service mode. A REPL takes that as a typo."""
        port: serial.Serial = self.serial
        port.reset_input_buffer()
        # The first line ends whatever a relay has been sent so far. Ctrl-B leaves a raw REPL.
        port.write(b"\x03\x02\r\x03@flash service now\r")
        heard, deadline = b"", time.monotonic() + self._patience
        while b">>> " not in heard:
            if time.monotonic() > deadline:
                raise InputError(f"{port.port}: neither a relay nor MicroPython answers there")
            refusal = heard.partition(b"@flash error ")[2]
            if b"\n" in refusal:
                cause = refusal.splitlines()[0].decode(errors="replace")
                raise InputError(f"{port.port}: the relay will not stop: {cause}")
            heard += port.read(port.in_waiting or 1)
        if b"@flash ok" in heard:
            report("Protection is stopped.")
        self.enter_raw_repl(soft_reset=True)

    def restart(self) -> None:
        self.exec_raw_no_follow("import machine, time; time.sleep_ms(50); machine.reset()")


def _ask_about_runtime(link: _Link, board: Board) -> None:
    link.exec("import sys")
    platform, version, mpy, machine = link.eval(
        "(sys.platform, sys.implementation.version[:2], getattr(sys.implementation, '_mpy', 0),"
        " getattr(sys.implementation, '_machine', 'unknown'))"
    )
    check_runtime(board, link.device_name, platform, machine, version, mpy)


def check_runtime(
    board: Board, where: str, platform: str, machine: str, version: tuple[int, int], mpy: int
) -> None:
    """Another chip of the same port may load the code, and then drive the wrong pins."""
    if platform != _PLATFORMS.get(board.port, board.port):
        raise InputError(f"{where}: this {platform} board cannot run {board.name}; check --board")
    chip = machine.rpartition(" with ")[2]
    if board.chips and chip not in board.chips:
        advice = "install MicroPython's Arm build" if chip == "RP2350-RISCV" else "check --board"
        raise InputError(
            f"{where}: its chip is {chip}, and {board.name} is for {' or '.join(board.chips)}; {advice}"
        )
    if mpy >> 10 & 15 < _ARCHITECTURES.get(board.architecture, 0):
        raise InputError(f"{where}: its MicroPython does not run {board.architecture} code; check --board")
    if version < (1, 25):
        raise InputError(f"{where}: MicroPython {version[0]}.{version[1]} is too old; install 1.25 or later")
    if (mpy & 0xFF, mpy >> 8 & 3) != (6, 3):
        raise InputError(f"{where}: its MicroPython does not load .mpy files of version 6.3; install 1.25")


def _require_littlefs(link: _Link, report: Callable[[str], None]) -> None:
    """An STM32 comes with FAT, on which replacing a file is not atomic."""
    link.exec(_LOOK_FOR_FAT)
    if not link.eval("fat"):
        return
    others = sorted(entry.name for entry in link.fs_listdir("/flash") if entry.name not in _FACTORY_FILES)
    if others:
        raise InputError(
            f"{link.device_name}: its disk must be formatted as littlefs, which would erase "
            f"{', '.join(others)}. Copy them off and delete them first"
        )
    report("Formatting the disk as littlefs.")
    link.exec(_FORMAT)


def _replace(link: _Link, path: str, content: bytes, report: Callable[[str], None]) -> None:
    """The old file stays until the new one is whole, where the disk has room for both."""
    digest = hashlib.sha256(content).hexdigest()
    if link.eval(f"digest({path!r})") == digest:
        report(f"{path}: up to date")
        return
    if link.fs_exists(_PARTIAL):
        link.fs_rmfile(_PARTIAL)
    _make_room(link, path, len(content))
    folder = path.rpartition("/")[0]
    if folder and not link.fs_exists(folder):
        link.fs_mkdir(folder)
    report(f"{path}: writing {len(content)} bytes")
    link.fs_writefile(_PARTIAL, content, chunk_size=1024)
    if link.eval(f"digest({_PARTIAL!r})") != digest:
        raise TransportError(f"{path} was damaged on its way")
    link.exec(f"os.rename({_PARTIAL!r}, {path!r})")


def _make_room(link: _Link, path: str, size: int) -> None:
    block, _, _, free_blocks = link.eval("os.statvfs('')[:4]")
    lacking = size + 3 * block - free_blocks * block  # littlefs needs a few blocks for itself.
    if lacking <= 0:
        return
    if path != PACK_FILE or not link.fs_exists(path) or link.fs_stat(path).st_size < lacking:
        raise TransportError(f"the disk has no room for {path}; delete some files from data/waveforms")
    link.fs_rmfile(path)
