"""The phasors that every locator starts from, and the fault type that they show."""

import cmath

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from urelay.settings import Settings

TURN = complex(-0.5, 0.8660254037844386)  # The operator a.
ROOT3 = 1.7320508075688772
MOST_OHMS = 20_000  # The current that the phase voltage drives through this is the least that counts.

# Kinds of fault. With the special phase (the faulted one, or the healthy one) they give the ten types.
EARTH, TWO_PHASE, TWO_PHASE_EARTH, THREE_PHASE = range(4)


class NoLocation(Exception):
    """The distance cannot be known. The message says why."""


class Misplaced(NoLocation):
    """The measurements are sound, but the line's data or its far source give no useful place for them."""


class Phasors:
    """Primary RMS values on one time reference: three voltages, then three currents for each end.

    The phases are in the order in which they peak. `noise` is the likely error of each value in `during`,
    and `speed` is the measured frequency over the rated one.
    """

    def __init__(
        self, before: "list[complex]", during: "list[complex]", noise: "list[float]", speed: float
    ) -> None:
        self.before, self.during, self.noise, self.speed = before, during, noise, speed

    def change(self, first: int, phase: int = 0) -> "list[complex]":
        """What the fault adds to the sequence components of three channels."""
        return sequences([self.during[k] - self.before[k] for k in range(first, first + 3)], 0, phase)


def channel_order(settings: "Settings") -> "tuple[str, ...]":
    phases = settings["system"]["rotation"].lower()
    return tuple(quantity + phase for quantity in "vi" for phase in phases)


def phase_voltage(settings: "Settings") -> float:
    return float(settings["system"]["voltage"]) / ROOT3


def sequences(values: "Sequence[complex]", first: int = 0, phase: int = 0) -> "list[complex]":
    """Zero, positive and negative sequence of values[first:first + 3], with `phase` as the reference."""
    a, b, c = values[first + phase], values[first + (phase + 1) % 3], values[first + (phase + 2) % 3]
    middle, side = a - 0.5 * (b + c), 1j * TURN.imag * (b - c)
    return [(a + b + c) / 3, (middle + side) / 3, (middle - side) / 3]


def classify(settings: "Settings", phasors: Phasors) -> "tuple[int, int]":
    """The kind of fault and its special phase, from the change in the currents of all ends together."""
    rated = phase_voltage(settings)
    v0, _, v2 = phasors.change(0)
    earthing = settings["system"]["earthing"]
    if earthing in ("isolated", "compensated") and abs(v0) > 0.01 * rated and abs(v2) < 0.2 * abs(v0):
        return EARTH, displaced_phase(phasors, 0.6 if earthing == "isolated" else 0)  # Too little current.
    size = len(phasors.during)
    added = [sum(phasors.during[k] - phasors.before[k] for k in range(3 + p, size, 3)) for p in range(3)]
    if max(abs(value) for value in added) * MOST_OHMS < rated:
        raise NoLocation("no fault current flows into the line: the fault is outside it, or a VT has failed")
    i0, _, i2 = sequences(added)
    if size == 6 and currents_mislead(phasors, rated):
        return kind_by_voltages(phasors, rated)
    earthed = abs(i0) > 0.04 * abs(i2) + max(phasors.noise[3:]) or abs(v0) > max(0.2 * abs(v2), 0.02 * rated)
    kind, phase = kind_of(added, earthed)
    if kind == EARTH and not earthed:
        raise NoLocation("the fault is outside the zone: its currents have passed a star-delta transformer")
    return kind, phase


def displaced_phase(phasors: Phasors, lag: float) -> int:
    """The earthed phase, which V0 opposes. Where no coil is tuned, V0 lags that by up to a right angle."""
    shift = cmath.phase(-phasors.change(0)[0]) + lag
    return max((cmath.rect(1, shift - cmath.phase(phasors.before[p])).real, p) for p in range(3))[1]


def currents_mislead(phasors: Phasors, rated: float) -> bool:
    """Whether what lies behind the relay does not share the fault's currents as a machine would.

    An earthed transformer with no source passes only I0. An inverter sets its own I1, and little I2.
    """
    (_, v1, v2), (i0, i1, i2) = phasors.change(0), phasors.change(3)
    if abs(v2) < 0.02 * rated:
        return False
    return max(abs(i1), abs(i2)) < 0.25 * abs(i0) or abs(i2 * v1 - i1 * v2) > 0.5 * max(
        abs(i1 * v2), abs(i2 * v1)
    )


def kind_of(added: "list[complex]", earthed: bool) -> "tuple[int, int]":
    """The kind of fault and its special phase, from what it adds to three currents or three voltages."""
    by_phase = [sequences(added, 0, phase) for phase in range(3)]
    _, positive, negative = by_phase[0]
    if abs(negative) <= 0.15 * abs(positive):
        return THREE_PHASE, 0
    # One faulted phase adds equal positive and negative sequence; two add opposite ones.
    apart, phase = min((abs(i[1] - i[2]), p) for p, i in enumerate(by_phase))
    if apart < 0.35 * abs(positive):
        return EARTH, phase
    phase = min((abs(i[1] + i[2]), p) for p, i in enumerate(by_phase))[1]
    return TWO_PHASE_EARTH if earthed else TWO_PHASE, phase


def kind_by_voltages(phasors: Phasors, rated: float) -> "tuple[int, int]":
    """The changes in V1 and V2 stand to each other as the fault's own currents do."""
    before, during = phasors.before, phasors.during
    v0, _, v2 = phasors.change(0)
    earthed = abs(v0) > max(0.1 * abs(v2), 0.02 * rated)
    kind, phase = kind_of([during[k] - before[k] for k in range(3)], earthed)
    _, second, deepest = sorted((abs(before[k]) - abs(during[k]), k) for k in range(3))
    if kind == TWO_PHASE_EARTH and second[0] < 0.35 * deepest[0]:  # An inverter holds V1 up or lets it go.
        return EARTH, deepest[1]
    return kind, phase


def type_name(settings: "Settings", kind: int, phase: int) -> str:
    return name_in_order(settings["system"]["rotation"], kind, phase)


def name_in_order(rotation: str, kind: int, phase: int) -> str:
    letter = rotation[phase]
    others = ("BC", "CA", "AB")["ABC".index(letter)]
    return (letter + "G", others, others + "G", "ABC")[kind]


def check_earthing(settings: "Settings", phasors: Phasors, kind: int) -> None:
    earthing = settings["system"]["earthing"]
    if earthing not in ("isolated", "compensated"):
        return
    if kind == EARTH:
        raise NoLocation(
            "an earth fault's current does not depend on the distance when the network is " + earthing
        )
    i0, _, i2 = phasors.change(3)
    if kind == TWO_PHASE_EARTH and abs(i0) > 0.2 * abs(i2):
        raise NoLocation("two earth faults on different feeders have no single distance")


def check_inputs(settings: "Settings", phasors: Phasors, has_voltages: bool) -> None:
    """Refuses a state before the fault that no sound network and wiring would show."""
    rated = phase_voltage(settings)
    first, least = (0, 0.1 * rated) if has_voltages else (3, rated / 2000)
    _, positive, negative = (abs(value) for value in sequences(phasors.before, first))
    if negative > max(2 * positive, least):
        raise NoLocation("the phases turn the other way: check system.rotation and the channels")
    if not has_voltages:
        return
    loaded = max(abs(value) for value in phasors.before[3:]) > rated / 2000
    absent = positive < least and (loaded or max(abs(value) for value in phasors.during[:3]) < rated / 500)
    if absent or negative > max(0.25 * positive, least):
        raise NoLocation("a voltage was missing before the fault: check the VTs and system.voltage")
