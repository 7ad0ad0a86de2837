"""Tests of the directional earth-fault element."""

from dataclasses import replace
from functools import partial
from itertools import product

from urelay_sim.generate import earth_fault, sensor_error
from urelay_sim.generate.signals import Settings, phase_voltage
from urelay_sim.typetest.injection import Injection, pickup_test, timed_shots
from urelay_sim.typetest.model import Check, Shot, TypeTest, time_checks
from urelay_sim.typetest.rig import LEAD, Rig, times_of

_NAME = "earth_fault"
_LEAST_CYCLES = 2  # The element never operates sooner, whatever its delay.
# Beside a coil, a healthy feeder is known only by the energy that it stores while V0 rises. Through many
# kilohms that current is a hundredth of the network's capacitive current, and must be ten times the noise.
_CLEAR_OF_NOISE = 1000


def earth_tests(rig: Rig) -> list[TypeTest]:
    table = rig.settings[_NAME]
    if not table:
        return []
    injection = Injection(rig, _NAME, "v0", table["v0_pickup"] * phase_voltage(rig.settings), "forward")
    tests = [pickup_test([injection], resets=False)]
    seconds = max(table["delay"], _LEAST_CYCLES / rig.frequency)
    if seconds > rig.longest:
        return [*tests, TypeTest("operate_time", _NAME, "", [], left_out=[f"over {rig.longest:g} s"])]
    full = min(max(1 / table["v0_pickup"], 1.2), injection.largest_level)
    levels = dict.fromkeys(rig.pick((min(2, full), full), (full,)))
    shots = [shot for level in levels for shot in timed_shots(injection, level, seconds)]
    tests.append(
        TypeTest("operate_time", _NAME, "V0 and a forward current, switched on together.", time_checks(shots))
    )
    if rig.settings["system"]["earthing"] != "solid":
        return [*tests, _direction(rig, seconds)]
    measure = partial(replace(injection, direction="reverse").operations, full, seconds + 0.3)
    checks = [Check("operations for the other direction", "", [Shot("full V0", measure)], high=0)]
    return [*tests, TypeTest("security", _NAME, "V0 and a reverse current, switched on together.", checks)]


def _answer(rig: Rig, options: Settings, angle_error: float) -> tuple[set[str], bool]:
    """The directions that the element gave, and whether it operated."""
    events = rig.events(sensor_error(earth_fault(rig.settings, **options), "residual", angle_error))
    said = {event["direction"] for event in events if event["event"] == "direction" and event.get("element")}
    return said, bool(times_of(events, "operate", _NAME))


def _wrong_answers(rig: Rig, options: Settings, angle_error: float, in_the_noise: bool) -> float:
    """The faulted feeder must operate. A healthy one must not, and must say reverse and nothing else."""
    said, operated = _answer(rig, options, angle_error)
    if options["feeder"] == "faulted":
        return float(not operated)
    return float(operated or ("forward" in said if in_the_noise else said != {"reverse"}))


def _undetermined(rig: Rig, options: Settings, angle_error: float) -> float:
    return float(not _answer(rig, options, angle_error)[0] & {"forward", "reverse"})


def _direction(rig: Rig, delay: float) -> TypeTest:
    table, earthing = rig.settings[_NAME], rig.settings["system"]["earthing"]
    volts, largest = phase_voltage(rig.settings), rig.largest_rms("residual")
    # A network of the size that the settings suggest: well inside full scale, and well above the pickup.
    amperes = float(f"{max(min(largest / 8, volts / 100), 20 * (table['residual_pickup'] or 0)):.2g}")
    network = {"capacitive_current": amperes, "duration": round(LEAD + delay + 0.5, 3)}
    if earthing == "resistor":
        network["resistor_current"] = 3 * amperes
    ohms = (
        volts / amperes / {"isolated": 1, "compensated": 0.07, "resistor": 3}[earthing]
    )  # Halves V0 at most.
    faults: dict[str, Settings] = {"low-resistance": {"resistance": 5}}
    left_out = []
    if table["v0_pickup"] <= 0.35:
        faults["high-resistance"] = {"resistance": round(ohms)}
    else:
        left_out.append("high-resistance and restriking faults: v0_pickup is above 0.35")
    if earthing != "resistor" and not left_out:
        if table["method"] in ("combined", "transient") and table["hold_over"] >= 0.2:
            faults["restriking"] = {"resistance": 5, "restrike_interval": 0.05}
        else:
            left_out.append("restriking faults: they need the transient, and a hold_over of 0.2 s or more")
    detunings = rig.pick((-5, 0, 5), (5,)) if earthing == "compensated" else (None,)
    errors = rig.pick((-1, 1), (0,)) if table["angle_margin"] > 1 else (0,)
    noisy = earthing == "compensated" and amperes < _CLEAR_OF_NOISE * rig.noise("residual")
    checks = []
    for name, fault in faults.items():
        in_the_noise = noisy and name == "high-resistance"
        shots, unsure = [], []
        for feeder, angle, detuning, error in product(
            ("faulted", "healthy"), rig.pick((30, 90), (90,)), detunings, errors
        ):
            options = {"feeder": feeder, **fault, "inception_angle": angle, **network}
            options |= {} if detuning is None else {"detuning": detuning}
            case = " ".join(f"{key}={value}" for key, value in options.items())
            case += f", residual CT {error:+} degree" if error else ""
            shots.append(Shot(case, partial(_wrong_answers, rig, options, error, in_the_noise)))
            if in_the_noise and feeder == "healthy":
                unsure.append(Shot(case, partial(_undetermined, rig, options, error)))
        checks.append(Check(f"wrong answers for {name} faults", "", shots, high=0))
        if unsure:
            checks.append(Check("of those, healthy feeders undetermined", "", unsure))
            left_out.append("reverse for high-resistance faults: this board's noise can hide it")
    method = f"Faults on this feeder and on another, in a network of {amperes:g} A capacitive current."
    return TypeTest("direction", _NAME, method, checks, left_out=left_out)
