"""Location from the voltages and currents at one end. The waveform and the phasor paths both end here."""

import cmath

from urelay.location.line.network import impedance, sections_of
from urelay.location.line.search import search
from urelay.location.phasors import THREE_PHASE, NoLocation, check_earthing, phase_voltage, sequences
from urelay.location.single_ended.one_end import OneEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.location.line.search import Candidate
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings


def _near_source(settings: "Settings", phasors: "Phasors", kind: int) -> complex:
    """The impedance behind the relay. Raises NoLocation if that is where the fault is."""
    rated = phase_voltage(settings)
    sequence = 1 if kind == THREE_PHASE else 2
    voltage, current = phasors.change(0)[sequence], phasors.change(3)[sequence]
    if abs(sequences(phasors.before)[1]) < 0.1 * rated and sequence == 1:  # Closed onto it from a dead line.
        return 0j
    near = -voltage / current
    # A fault behind shows minus the line and all beyond it, so at least minus the first section.
    first = sections_of(settings)[0]
    line = impedance(first["z1"], 1) * first["length"]
    if (near / line).real < -0.3:
        raise NoLocation("the fault is behind the relay")
    if abs(cmath.phase(near / line)) > 2.5 and abs(voltage) > 0.01 * rated + 3 * max(phasors.noise[:3]):
        raise NoLocation("the fault seems to be behind the relay: check the polarity of the CTs")
    return near


def locate_single_ended(
    settings: "Settings",
    phasors: "Phasors",
    kind: int,
    phase: int,
    warnings: "list[str]",
    pause: "Callable[[], None]",
) -> "list[Candidate]":
    locator = settings["locator"]
    check_earthing(settings, phasors, kind)
    near = _near_source(settings, phasors, kind)
    if max(abs(current) for current in phasors.before[3:]) * 100_000 < phase_voltage(settings):
        warnings.append("no current flowed before the fault, so any load is left out")
    model: OneEnd
    if locator["model"] == "two_sources":
        from urelay.location.single_ended.two_sources import TwoSources

        model = TwoSources(settings, kind, phase, near)
    else:
        from urelay.location.single_ended.feeder import Feeder

        model = Feeder(settings, kind, phase)
    candidates = search(model, phasors, pause)
    best = candidates[0]
    if model.exporting():
        warnings.append('the feeder was exporting power: set [[locator.generator]], or model = "two_sources"')
    if kind == THREE_PHASE and abs(phasors.change(0)[1]) < 0.1 * phase_voltage(settings):
        warnings.append("the voltage hardly fell: a resistive load switched on there would look the same")
    if locator["algorithm"] == "line_model":
        return [each for each in candidates if each is best or not model.is_artefact(each)]
    from urelay.location.single_ended.classical import locate_classically

    return [locate_classically(model, phasors, best)]
