"""Location from the voltages and currents at one end. The waveform and the phasor paths both end here."""

from urelay.location.line.network import impedance, sections_of
from urelay.location.phasors import THREE_PHASE, NoLocation, check_earthing, phase_voltage, sequences
from urelay.location.single_ended.one_end import OneEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.location.line.search import Candidate
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings


_BEHIND = "the fault is behind the relay"
_SEEMS_BEHIND = "the fault seems to be behind the relay: check the polarity of the CTs"

_ANGLE_DOUBT = 0.06  # Radians: how far the sensors and the fit may turn the impedance behind the relay.


def _near_source(settings: "Settings", phasors: "Phasors", kind: int) -> complex:
    """The impedance behind the relay. Raises NoLocation if that is where the fault is.

    A fault behind shows minus the line and all beyond it. A series capacitor behind the VTs may turn the
    source's reactance over too, but not its resistance.
    """
    rated = phase_voltage(settings)
    sequence = 1 if kind == THREE_PHASE else 2
    (_, v1, v2), (_, i1, i2) = phasors.change(0), phasors.change(3)
    if abs(sequences(phasors.before)[1]) < 0.1 * rated and sequence == 1:  # Closed onto it from a dead line.
        return 0j
    if sequence == 2 and abs(v2) > 0.02 * rated and abs(i2 * v1) < 0.25 * abs(i1 * v2):
        raise NoLocation(
            "the source behind the relay feeds almost no negative-sequence current, as an inverter does: "
            "locate from the other end, or from both"
        )
    voltage, current = (v1, i1) if sequence == 1 else (v2, i2)
    near = -voltage / (current or 1e-9)
    first = sections_of(settings)[0]
    line = impedance(first["z1"], 1) * first["length"]
    if first["capacitor"]:
        line -= 1j * min(first["capacitor"]["reactance"], 0.9 * line.imag)
    along = (near / line).real
    if along < -0.9 and near.real < _ANGLE_DOUBT / 2 * abs(near):
        raise NoLocation(_BEHIND)
    plain = along < -0.3 or abs(voltage) > 0.01 * rated + 3 * max(phasors.noise[:3])
    if plain and along < 0 and near.real < -_ANGLE_DOUBT * abs(near):
        raise NoLocation(_SEEMS_BEHIND)
    return near


def one_end_model(
    settings: "Settings", phasors: "Phasors", kind: int, phase: int
) -> "tuple[OneEnd, complex]":
    """The model that the settings name, and the impedance behind the relay."""
    check_earthing(settings, phasors, kind)
    near = _near_source(settings, phasors, kind)
    if settings["locator"]["model"] == "two_sources":
        from urelay.location.single_ended.two_sources import TwoSources

        return TwoSources(settings, kind, phase, near), near
    from urelay.location.single_ended.feeder import Feeder

    return Feeder(settings, kind, phase), near


def locate_single_ended(
    settings: "Settings",
    phasors: "Phasors",
    kind: int,
    phase: int,
    warnings: "list[str]",
    pause: "Callable[[], None]",
) -> "list[Candidate]":
    locator = settings["locator"]
    model, near = one_end_model(settings, phasors, kind, phase)
    if max(abs(current) for current in phasors.before[3:]) * 100_000 < phase_voltage(settings):
        warnings.append("no current flowed before the fault, so any load is left out")
    capacitive = near.imag < -abs(near.real)
    try:
        candidates = model.locate(phasors, pause)
    except NoLocation:
        if capacitive and abs(phasors.change(0)[1]) > 0.01 * phase_voltage(settings):
            raise NoLocation(_SEEMS_BEHIND)
        raise
    best = candidates[0]
    if model.exporting():
        warnings.append('the feeder was exporting power: set [[locator.generator]], or model = "two_sources"')
    if kind == THREE_PHASE and abs(phasors.change(0)[1]) < 0.1 * phase_voltage(settings):
        warnings.append("the voltage hardly fell: a resistive load switched on there would look the same")
    if locator["algorithm"] == "line_model":
        return candidates
    from urelay.location.single_ended.classical import locate_classically

    return [locate_classically(model, phasors, best)]
