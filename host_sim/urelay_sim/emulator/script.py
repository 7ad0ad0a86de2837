"""Runs a script on the stock runtime, with the firmware package on its disk."""

from collections.abc import Mapping

from urelay_sim.emulator.chip import Chip, EmulatorError
from urelay_sim.images.bundle import packed
from urelay_sim.images.compiler import compile_firmware, compile_source
from urelay_sim.images.disk import flash_image
from urelay_sim.images.runtime import runtime_image

_ARCHITECTURE = "armv6m"
_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


def run_script(source: str, files: Mapping[str, bytes] | None = None, seconds: float = 60) -> str:
    """Returns what the script printed. Its `time.ticks_us()` is emulated time at 125 MHz.

    `files` go onto the disk as well. Raises EmulatorError if the script raises, or runs for more than
    `seconds` of emulated time.
    """
    disk = packed(compile_firmware(_ARCHITECTURE, [source])) | dict(files or {})
    disk["script.mpy"] = compile_source(source, "script.py", _ARCHITECTURE)
    return execute(Chip(flash_image(runtime_image(), disk)), "import script", seconds)


def execute(chip: Chip, source: str, seconds: float = 60) -> str:
    """Runs source at the REPL of a chip that is at its prompt, or starting with no main.py."""
    usb = chip.usb
    usb.write(b"\r\x01")
    chip.run_until(lambda: usb.received.endswith(_PROMPT), 5, "the REPL")
    usb.take()
    usb.write(source.encode() + b"\x04")
    chip.run_until(lambda: usb.received.endswith(b"\x04>"), seconds, "the script to end")
    output, error, _ = usb.take().removeprefix(b"OK").decode().replace("\r\n", "\n").rsplit("\x04", 2)
    if error:
        raise EmulatorError(output + error)
    return output
