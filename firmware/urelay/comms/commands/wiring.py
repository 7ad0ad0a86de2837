"""The wiring check: what a balanced load says about polarity, phase order and rotation.

Three currents and their reverses lie 60 degrees apart, so a reversed CT on one phase looks like a sound CT
on another with a load angle 60 degrees away. Only the expected load angle tells them apart.
"""

from urelay.comms.commands import number, running_relay
from urelay.comms.commands.measuring import frequency_doubt, has_vts_between_phases, input_phasors, settled
from urelay.metering import degrees
from urelay.settings import full_scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console, Reply
    from urelay.settings import Settings

    Finding = tuple[str, str, str]  # What was checked, "ok", "wrong" or "undetermined", and the words.

_TOLERANCE = 22  # degrees, either side of where a phasor is expected. At 30, two answers would meet.
_LEAST = 0.002  # RMS, of full scale.
_DEAD = 0.05  # Of the largest phase. In a test of one phase, the other two are under this.
_UNEVEN = "They are not 120 degrees apart, with any polarity."
_ONE_REVERSED = "One is reversed:"


def wiring(console: "Console", load_angle: str = "15") -> "Reply":
    lag = number(load_angle, "LOAD_ANGLE", -180, 180)
    yield from settled(console)
    relay, doubt = running_relay(console), frequency_doubt(console)
    findings = check_wiring(input_phasors(console), console.state.settings, lag)
    if doubt:
        findings = [(check, "undetermined", "It needs the right frequency.") for check, _, _ in findings]
        findings.append(
            ("frequency", "wrong" if "wrong_frequency" in relay.alarms() else "undetermined", doubt)
        )
    elif relay.frequency:
        findings.append(("frequency", "ok", "It is %.2f Hz." % relay.frequency))
    else:
        findings.append(("frequency", "undetermined", "The signals are too small to measure it."))
    for check, result, message in findings:
        row: dict[str, Any] = {"check": check, "result": result, "message": message}
        yield row


def check_wiring(phasors: "dict[str, complex]", settings: "Settings", lag: float) -> "list[Finding]":
    """`phasors` are of the wired inputs. The load current is expected to lag its voltage by `lag` degrees."""
    between_phases = has_vts_between_phases(settings)
    voltages, finding = _judge(phasors, "v", "voltages", settings)
    if voltages and between_phases:
        ab, bc = voltages
        voltages = [(2 * ab + bc) / 3, (bc - ab) / 3, -(ab + 2 * bc) / 3]
        if finding[2].startswith(_ONE_REVERSED):  # Which one is not known, and so neither are the phases.
            voltages = None
    findings = [finding]
    currents, finding = _judge(phasors, "i", "currents", settings)
    if voltages and (currents or finding[2] == _UNEVEN):
        findings.append(_pairs(voltages, phasors, lag))
    elif voltages and finding[1] == "wrong":
        findings.append(finding)
    else:
        findings.append(finding)
        findings.append(
            ("direction", "undetermined", "Only sound voltages and load show which way the CTs face.")
        )
    if "v0" in phasors and between_phases:
        words = "VTs between phases cannot show its polarity. Inject a forward earth fault."
        findings.append(("v0", "undetermined", words))
    elif "v0" in phasors:
        findings.append(_against_sum(phasors, "v0", "v", 3, settings))
    if "residual" in phasors:
        findings.append(_against_sum(phasors, "residual", "i", 1, settings))
    return findings


def _near(angle: float, expected: float) -> bool:
    return abs((angle - expected + 180) % 360 - 180) <= _TOLERANCE


def _judge(
    phasors: "dict[str, complex]", kind: str, check: str, settings: "Settings"
) -> "tuple[list[complex] | None, Finding]":
    """Judges the phases among themselves. It also gives them with any reversal undone, if they balance."""
    names = [kind + phase for phase in "abc" if kind + phase in phasors]
    if len(names) < (2 if kind == "i" or has_vts_between_phases(settings) else 3):
        return None, (check, "undetermined", "This board does not measure all three.")
    sizes = [abs(phasors[name]) for name in names]
    if max(sizes) < _LEAST * full_scale(settings, names[0]):
        return None, (check, "undetermined", "They are too small to judge.")
    if sorted(sizes)[-2] < _DEAD * max(sizes):
        live = names[sizes.index(max(sizes))]
        words = "Only %s is live, as in a test of one phase. On load, that would be wrong." % live
        return None, (check, "undetermined", words)
    if min(sizes) < max(sizes) * (0.75 if kind == "v" else 0.25):
        words = "%s is only %.0f %% of the largest." % (
            names[sizes.index(min(sizes))],
            100 * min(sizes) / max(sizes),
        )
        return None, (check, "wrong", words)
    for reverse in [""] + names:
        undone = [-phasors[name] if name == reverse else phasors[name] for name in names]
        for rotation, step in (("ABC", -120), ("ACB", 120)):
            places = [ord(name[1]) - ord(names[0][1]) for name in names]
            if all(_near(degrees(phasor / undone[0]), step * place) for phasor, place in zip(undone, places)):
                problems = []
                if reverse and len(names) == 3:
                    problems.append("%s is reversed against the other two." % reverse)
                elif reverse:
                    problems.append(_ONE_REVERSED + " %s or %s." % tuple(names))
                if rotation != settings["system"]["rotation"]:
                    problems.append(
                        "The rotation is %s: two phases are swapped, or system.rotation is wrong." % rotation
                    )
                sound = "Balanced, and the rotation is %s." % rotation
                return undone, (check, "wrong" if problems else "ok", " ".join(problems) or sound)
    return None, (check, "undetermined", _UNEVEN)


def _pairs(voltages: "list[complex]", phasors: "dict[str, complex]", lag: float) -> "Finding":
    """Finds the voltage that each current belongs to."""
    problems, owners, lags = [], "", []
    for phase, own_voltage in zip("abc", voltages):
        current = phasors.get("i" + phase)
        if current is None:
            continue
        lags.append("%.0f" % degrees(own_voltage / current))
        for owner, voltage in zip("abc", voltages):
            angle = degrees(voltage / current)
            if _near(angle, lag) or _near(angle, lag + 180):
                owners += owner
                if owner != phase:
                    problems.append("i%s carries the current of v%s's phase." % (phase, owner))
                if not _near(angle, lag):
                    problems.append("i%s is reversed." % phase)
    seen = "The currents lag by %s degrees, and %.0f was expected." % (", ".join(lags), lag)
    if not len(owners) == len(set(owners)) == len(lags):
        return "currents", "undetermined", seen + " Give the true load angle, or wait for a more even load."
    if not problems:
        return "currents", "ok", seen
    return "currents", "wrong", "%s If that is the true load angle: %s" % (seen, " ".join(problems))


def _against_sum(
    phasors: "dict[str, complex]", name: str, kind: str, share: int, settings: "Settings"
) -> "Finding":
    phases = [phasors[kind + phase] for phase in "abc" if kind + phase in phasors]
    sizes = sorted(abs(phase) for phase in phases)
    two_cts = kind == "i" and len(phases) == 2
    # With two CTs, the sum is known only in a test of one phase.
    if len(phases) == 3 or two_cts and sizes[0] < _DEAD * sizes[1]:
        total, own = sum(phases) / share, phasors[name]
        # Under this, the sum is mostly the errors of the three sensors.
        least = max(
            0.1 * max(abs(phase) for phase in phases) / share, _LEAST * full_scale(settings, kind + "a")
        )
        if abs(total) > least:
            if abs(own - total) < 0.35 * abs(total):
                return name, "ok", "It agrees with the sum of the phases."
            if abs(own + total) < 0.35 * abs(total):
                return name, "wrong", "It is reversed against the sum of the phases."
            words = "It reads %.4g, but the phases sum to %.4g." % (abs(own), abs(total))
            return name, "wrong", words + (" Or one of the two CTs is dead." if two_cts else "")
    return name, "undetermined", "Load does not show its polarity. Prove it by injection."
