"""`urelay device selftest`: asks a board for raw findings, and judges them."""

import argparse
import json
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

from urelay import VERSION
from urelay.settings import CHANNELS
from urelay_sim.boards import Board, board_names, load_board
from urelay_sim.console_client import Client, Row
from urelay_sim.errors import InputError

_FULL_SCALE = 32768
_TICKS = 1 << 30
_LEAST_HEAP = 20_000  # Bytes. Locating a fault takes about this much for a moment.
_NOISE_MARGIN = 4  # Times the noise that the simulator assumes, which the accuracy figures rest on.
_LIVE_SHARE = 0.01  # Of full scale. Beside a larger signal, its own distortion would count as noise.
_OFFSET_SHARE, _BIAS_SHARE = 0.01, 0.03  # Of full scale, without and with resistors to mid-rail.
_CLOCK_PPM = 1000  # 0.05 Hz at 50 Hz.
_SAMPLE_SHARE = 0.7  # Of the period. A fault's samples take longer than these, and the main loop needs time.
_CLOCK_TRIES = 5
_LOAD = ("meter", "events 10", "status")

_ALARM_CAUSES = {
    "converter_dead": "no sample comes: check the converter's 5 V, and its CONVST, BUSY and RESET wires",
    "converter_stuck": "an input is open, or the converter's clock, select or data wire is",
    "late_sample": "something held off the sample interrupt, or a sample takes too long",
    "missed_sample": "something held off the sample interrupt, or a sample takes too long",
    "storage": "a write failed, or the record chip is missing: `urelay device events` says which",
    "clock_chip": "the DS3231 has stopped answering: check its SDA, SCL and supply",
    "watchdog_reset": "the board restarted itself because samples were not processed",
}
_BOARD_ALARMS = (*_ALARM_CAUSES, "sample_error", "background_error")


@dataclass(frozen=True)
class Finding:
    check: str
    result: str  # pass, fail or skip
    measured: str
    cause: str = ""  # The likely cause of a failure, or why it was skipped.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, default=10, help="how long the sample clock is timed (10)")
    parser.add_argument(
        "--yes", action="store_true", help="test the store even if that blinds the relay briefly"
    )


def run(client: Client, arguments: argparse.Namespace) -> int:
    if not 0 < arguments.seconds <= 3600:
        raise InputError("--seconds: give between 0 and 3600")
    if not arguments.json:
        print(f"urelay {VERSION} self-test, from Python {platform.python_version()} on {platform.system()}")
    results = []
    for finding in examine(client, arguments.seconds, arguments.yes):
        results.append(finding.result)
        print(json.dumps(asdict(finding)) if arguments.json else _worded(finding), flush=True)
    if not arguments.json:
        counts = ", ".join(f"{results.count(result)} {result}" for result in ("pass", "fail", "skip"))
        print(f"{'FAIL' if 'fail' in results else 'PASS'}: {counts}")
    return int("fail" in results)


def _worded(finding: Finding) -> str:
    result = finding.result.upper() if finding.result == "fail" else finding.result
    line = f"{result}  {finding.check:13} {finding.measured}"
    lead = "likely cause: " if finding.result == "fail" else ""
    return f"{line}\n{'':20}{lead}{finding.cause}" if finding.cause else line


def examine(
    client: Client,
    seconds: float = 10,
    may_blind: bool = False,
    now: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], object] = time.sleep,
) -> Iterator[Finding]:
    """`now` and `sleep` are the PC's clock, in seconds."""
    before, about = client.ask("status")[0], client.ask("selftest about")[0]
    board = load_board(before["board"]) if before["board"] in board_names() else None
    yield from _identity(before, about)
    if about["converter"] == "running":
        yield from _channels(client, about, board)
        yield _sample_clock(client, about, board, seconds, now, sleep)
    else:
        yield Finding(
            "converter", "fail", about["converter"], _ALARM_CAUSES[f"converter_{about['converter']}"]
        )
    yield _store(client, about, may_blind or not before["in_service"])
    yield _clock_chip(about)
    if before["in_service"] and about["converter"] == "running":
        for command in _LOAD * 2:
            client.ask(command)
    after = client.ask("status")[0]
    yield _worst_sample(before, after, about)
    yield _alarms(after)


def _judged(check: str, measured: str, cause: str) -> Finding:
    return Finding(check, "fail" if cause else "pass", measured, cause)


def _identity(status: Row, about: Row) -> Iterator[Finding]:
    yield Finding("chip", "pass", f"{status['board']} on {about['machine']}")  # A driver refuses any other.
    heap = status["timing"].get("free_heap")
    measured = f"{about['runtime']}, firmware {status['firmware']}" + (f", {heap} bytes free" if heap else "")
    short = heap is not None and heap < _LEAST_HEAP
    yield _judged(
        "runtime", measured, "too little heap: turn functions off, or use a Pico 2" if short else ""
    )


def _channels(client: Client, about: Row, board: Board | None) -> Iterator[Finding]:
    import numpy as np  # It is slow to import, and no other action needs it.

    rows = client.ask("selftest channels")
    ticks = np.array([tick for row in rows for tick in row["ticks"]])
    codes = np.frombuffer(bytes.fromhex("".join(row["codes"] for row in rows)), "<i2").reshape(
        -1, len(CHANNELS)
    )
    times = (ticks - ticks[0]) % _TICKS / about["rate"]
    step = 1 << 16 - board.bits if board else 1
    # A 16-bit converter's own noise always shows. A coarser one's may not.
    if board and step == 1 and not codes.any():
        yield Finding("converter", "fail", "every code is 0", "its data line is shorted to ground")
        return
    for name in about["channels"]:
        column = CHANNELS.index(name)
        mean, peak, noise = _without_mains(times, codes[:, column].astype(float))
        offset = (mean + (about["bias"][column] if about["bias"] else 0)) / _FULL_SCALE
        measured = f"offset {100 * offset:+.2f} %"
        if abs(offset) > (_BIAS_SHARE if about["bias"] else _OFFSET_SHARE):
            part = "a bias resistor is wrong" if about["bias"] else "its amplifier has lost a supply"
            yield _judged(name, measured, f"its terminal is open, its sensor gives direct voltage, or {part}")
        elif peak > _LIVE_SHARE * _FULL_SCALE:
            measured += f", signal {100 * peak / _FULL_SCALE:.1f} % of full scale"
            yield Finding(name, "pass", measured + ", so its noise is not measured")
        else:
            measured += f", noise {noise / step:.1f} steps, hum {peak / step:.1f} steps"
            noisy = board is not None and noise / step > _NOISE_MARGIN * board.noise_codes
            cause = "a noisy supply, a poor ground, or a missing filter capacitor" if noisy else ""
            yield _judged(name, measured, cause)


def _without_mains(times: Any, codes: Any) -> tuple[float, float, float]:
    """The mean, the peak of the sine wave near 50 or 60 Hz that fits best, and the RMS of the rest."""
    import numpy as np

    fits = []
    for hertz in np.arange(45, 65, min(0.25, 0.1 / (times.max() or 1))):
        angles = 2 * np.pi * hertz * times
        basis = np.column_stack([np.ones_like(times), np.cos(angles), np.sin(angles)])
        mean, cosine, sine = weights = np.linalg.lstsq(basis, codes)[0]
        fits.append((float(np.std(codes - basis @ weights)), float(mean), float(np.hypot(cosine, sine))))
    noise, mean, peak = min(fits)
    return mean, peak, noise


def _sample_clock(
    client: Client,
    about: Row,
    board: Board | None,
    seconds: float,
    now: Callable[[], float],
    sleep: Callable[[float], object],
) -> Finding:
    def reading() -> tuple[float, float, Row]:
        asked = now()
        row = client.ask("selftest clock")[0]
        doubt = (now() - asked) / 2
        return doubt, asked + doubt, row

    def quickest() -> tuple[float, float, Row]:
        return min((reading() for _ in range(_CLOCK_TRIES)), key=lambda taken: taken[0])

    first_doubt, began, first = quickest()
    end = began + seconds
    while (left := end - now()) > 0:  # Asking keeps the console's code loaded, and so its answers quick.
        sleep(min(left, 1))
        reading()
    last_doubt, ended, last = quickest()
    if first["blind_writes"] != last["blind_writes"]:
        return Finding("sample clock", "skip", "not measured", "a flash write stopped the samples; try again")
    rate = (last["ticks"] - first["ticks"]) % _TICKS / (ended - began)
    error = round((rate / about["rate"] - 1) * 1e6)
    doubt = round((first_doubt + last_doubt + 1 / about["rate"]) / (ended - began) * 1e6)
    measured = f"{rate:.2f} Hz for {about['rate']}: {error:+} ppm, give or take {doubt}"
    if abs(error) - doubt <= _CLOCK_PPM:
        unsure = doubt > _CLOCK_PPM
        return Finding("sample clock", "skip" if unsure else "pass", measured, "give more --seconds" * unsure)
    whole = error + about["clock_error_ppm"]
    if board and abs(whole) <= board.clock_tolerance_ppm:
        cause = (
            f"the board has no crystal: set clock.error_ppm = {whole} in its board.toml, and flash it again"
        )
    else:
        cause = "stray edges on the interrupt's wire, a wrong crystal, or a runtime built for another board"
    return Finding("sample clock", "fail", measured, cause)


def _store(client: Client, about: Row, may_blind: bool) -> Finding:
    medium = about["store"] + (", where writes blind the relay" if about["writes_blind"] else "")
    if about["writes_blind"] and not may_blind:
        return Finding("store", "skip", medium, "no record chip is in use; --yes tests the board's own flash")
    row = client.ask("selftest store")[0]
    if row["error"]:
        chip = "chip" in row["error"] or not about["writes_blind"]
        cause = (
            "check the record chip's four wires and its supply"
            if chip
            else "the board's disk is full or worn"
        )
        return Finding("store", "fail", f"{medium}: {row['error']}", cause)
    if not row["bytes"]:
        return Finding("store", "skip", medium, "something is picked up, so nothing may be written")
    return Finding("store", "pass", f"{medium}: {row['bytes']} bytes written and read back in {row['ms']} ms")


def _clock_chip(about: Row) -> Finding:
    state = about["clock_chip"]
    if state is None:
        return Finding("clock chip", "skip", "none answers", "without a DS3231 a power cut loses the time")
    causes = {
        "running": "",
        "stopped": "it is new, or its battery is flat: set it with `urelay device clock now`",
        "silent": _ALARM_CAUSES["clock_chip"],
    }
    return _judged("clock chip", f"DS3231, {state}", causes[state])


def _worst_sample(before: Row, after: Row, about: Row) -> Finding:
    if not after["in_service"]:
        return Finding(
            "worst sample", "skip", "not in service", f"{after['reason']}; store settings, and try again"
        )
    period, timing = 1e6 / about["rate"], after["timing"]
    late, missed = (timing[key] - before["timing"][key] for key in ("late_samples", "missed_samples"))
    measured = f"{timing['worst_us']} us of {period:.0f}, {late} late and {missed} missed under load"
    if timing["worst_us"] > _SAMPLE_SHARE * period:
        return _judged(
            "worst sample", measured, "too many functions for this chip: turn some off, or use a Pico 2"
        )
    return _judged("worst sample", measured, _ALARM_CAUSES["late_sample"] if late or missed else "")


def _alarms(status: Row) -> Finding:
    """The network's alarms, such as a failed VT, say nothing of the board."""
    own = [name for name in status["alarms"] if name in _BOARD_ALARMS]
    causes = (
        _ALARM_CAUSES.get(name, "a fault in the firmware: `urelay device events` names it") for name in own
    )
    return _judged("alarms", ", ".join(status["alarms"]) or "none", "; ".join(dict.fromkeys(causes)))
