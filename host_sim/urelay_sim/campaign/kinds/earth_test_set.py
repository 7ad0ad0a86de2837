"""A test set switches V0 and the residual on together, at any instant, with no transient of a network."""

from urelay.settings import validate
from urelay_sim.campaign.draw import RATE, Draw, through_sensors
from urelay_sim.campaign.earth_bay import INCEPTION, EarthBay
from urelay_sim.campaign.event import Event
from urelay_sim.generate import State, play_states

# Where each forward sector begins, in degrees by which the residual leads V0. It is half a turn wide.
_SECTORS = {"isolated": 135, "resistor": 135, "compensated": 93, "solid": 60}
_CLEAR_OF_EDGE = 2  # Degrees.


def _event(draw: Draw, forward: bool) -> Event:
    bay = EarthBay(draw, forward)
    angle = _SECTORS[bay.earthing] + 180 * (not forward) + draw.uniform(_CLEAR_OF_EDGE, 180 - _CLEAR_OF_EDGE)
    if draw.chance(0.5) and bay.earthing != "solid":  # What a tester tries first.
        angle = 90 if not forward else 270 if bay.earthing == "isolated" else 180
    element = bay.element | {"residual_pickup": bay.least_current}
    inputs = {"residual_full_scale": bay.full_scale}
    settings = validate({"system": bay.system, "inputs": inputs, "earth_fault": element})
    start, turn = bay.network["time"], draw.uniform(0, 360)
    amperes = max(bay.full_scale * draw.spread(0.03, 0.6), 2 * bay.least_current)
    phasors = {
        "v0": (bay.volts * draw.uniform(1.5 * element["v0_pickup"], 1), turn),
        "residual": (amperes, turn + angle),
    }
    frequency = bay.system["frequency"] + (draw.either_way(2) if draw.chance(0.2) else 0)
    lasting = element["delay"] + 0.3
    states = (
        State(start, frequency=frequency),
        State(lasting, phasors),
        State(INCEPTION, {"v0": 0, "residual": 0}),
    )
    return Event(
        settings,
        through_sensors(draw, play_states(settings, *states, rate=RATE), degrees=0.25, percent=0.5),
        {"time": start, "angle": angle, "frequency": frequency, **phasors},
        trips=["earth_fault"] * forward,
        earliest=start + element["delay"] - 0.005,
        latest=start + element["delay"] + 0.05,
        direction="forward" if forward else "reverse",
        board=bay.board,
    )


def tripping(draw: Draw) -> Event:
    return _event(draw, forward=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, forward=False)
