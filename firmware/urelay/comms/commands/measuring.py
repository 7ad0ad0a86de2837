"""`meter`, and what it and the wiring check need to know of the frequency."""

from urelay.comms.commands import armed_relay, running_relay, usage, wait
from urelay.metering import degrees, measure, rounded
from urelay.settings import full_scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console, Reply
    from urelay.settings import Settings

_STRONG = 0.02  # RMS, of full scale. The relay finds the frequency of such a signal, if it is near rated.
_MS_TO_FIND_FREQUENCY = 300  # After a start or a jump in the signal.


def _has_strong_signal(console: "Console") -> bool:
    phasors, settings = running_relay(console).phasors(), console.state.settings
    return any(abs(phasors[name]) > _STRONG * full_scale(settings, name) for name in phasors)


def settled(console: "Console") -> "Reply":
    """Waits until the relay is armed, and has had time to find the frequency."""
    until = console.clock.uptime() + _MS_TO_FIND_FREQUENCY
    while not running_relay(console).frequency and console.clock.uptime() < until:
        if not _has_strong_signal(console):
            break
        yield from wait(console, 20)
    yield from armed_relay(console)


def frequency_doubt(console: "Console") -> "str | None":
    """Why the phasors are not to be believed, if the frequency gives a reason."""
    relay, rated = running_relay(console), console.state.settings["system"]["frequency"]
    if "wrong_frequency" in relay.alarms():
        return "The frequency is not the %d Hz of system.frequency, so the readings are wrong." % rated
    if not relay.frequency and _has_strong_signal(console):
        return "The signal is unsteady, or is not near %d Hz, so the readings may be wrong." % rated
    return None


def has_vts_between_phases(settings: "Settings") -> bool:
    return bool(settings["inputs"].get("vt_connection") == "phase_to_phase")


def input_phasors(console: "Console") -> "dict[str, complex]":
    """What each wired input carries. With VTs between phases, va carries Vab and vb carries Vbc."""
    relay = running_relay(console)
    phasors = relay.phasors()
    wired = {name: phasors[name] for name in relay.channels}
    if has_vts_between_phases(console.state.settings) and "va" in wired:
        wired["va"], wired["vb"] = phasors["va"] - phasors["vb"], phasors["vb"] - phasors["vc"]
        wired.pop("vc", None)
    return wired


def _add_line_voltages(polar: "dict[str, list[Any]]", phasors: "dict[str, complex]") -> None:
    for first, second in zip("abc", "bca"):
        between = phasors["v" + first] - phasors["v" + second]
        angle = round(degrees(between / phasors["va"]), 2) if polar["va"][1] is not None else None
        polar["v" + first + second] = [rounded(abs(between)), angle]


def _ratio(settings: "Settings", name: str, wired: "tuple[str, ...]") -> "float | None":
    """Of the transformer that feeds an input. A sum of the phases has theirs."""
    own = name in ("v0", "residual") and name in wired
    ratio: float | None = settings["inputs"].get(
        (name if own else "vt" if name[0] == "v" else "ct") + "_ratio"
    )
    return ratio


def meter(console: "Console", mode: str = "") -> "Reply":
    if mode not in ("", "live"):
        raise usage("meter")
    while True:
        yield from settled(console)
        relay, settings = running_relay(console), console.state.settings
        phasors = relay.phasors()
        row = measure(phasors, relay.frequency, settings)
        if has_vts_between_phases(settings) and "va" in phasors:
            _add_line_voltages(row["phasors"], phasors)
        row["secondary"] = {}
        for name, (rms, _) in row["phasors"].items():
            ratio = _ratio(settings, name, relay.channels)
            if ratio:
                row["secondary"][name] = rounded(rms / ratio)
        row["readings"] = {name: rounded(value) for name, value in relay.readings().items()}
        row["warning"] = frequency_doubt(console)
        yield row
        if not mode:
            return
        yield from wait(console, 1000)
