"""Calibration of one channel's gain and phase from a signal that is known."""

from urelay.comms.commands import armed_relay, ask, number, running_relay, usage, wait
from urelay.comms.commands.measuring import frequency_doubt, input_phasors, settled
from urelay.comms.commands.setting import change, with_values
from urelay.metering import degrees, rounded
from urelay.settings import full_scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.console import Console, Reply

_READINGS = 16
_MS_APART = 23  # No multiple of a half cycle, so that the ripple off the rated frequency averages out.
_LEAST, _MOST = 0.005, 0.69  # RMS, of full scale. A sine clips at 0.707.
_STEADY = 0.03  # The most that one reading may differ from the mean.


def calibrate(console: "Console", channel: str, rms: str, angle: str = "", reference: str = "") -> "Reply":
    running_relay(console)
    if (angle and not reference) or reference == channel:
        raise usage("calibrate")
    names = [channel, reference] if reference else [channel]
    for name in names:
        if name not in console.platform.channels:
            raise ValueError(
                "%s is not one of this board's inputs: %s" % (name, ", ".join(console.platform.channels))
            )
    true_rms = number(rms, "RMS", 1e-6, 1e7)
    true_angle = number(angle or "0", "ANGLE", -360, 360)

    yield from settled(console)
    doubt = frequency_doubt(console)
    if doubt:
        raise ValueError(doubt)
    readings = []
    for _ in range(_READINGS):
        yield from wait(console, _MS_APART)
        yield from armed_relay(console)
        phasors = input_phasors(console)
        for name in names:
            share = (
                abs(phasors[name])
                / console.state.settings["inputs"][name]["gain"]
                / full_scale(console.state.settings, name)
            )
            if not _LEAST <= share <= _MOST:
                raise ValueError("%s peaks at %.1f %% of full scale; use 1 to 95 %%" % (name, share * 141.4))
        against = phasors[names[-1]]
        readings.append(phasors[channel] * abs(against) / against)
    mean = sum(readings) / _READINGS
    if max(abs(reading - mean) for reading in readings) > _STEADY * abs(mean):
        raise ValueError("%s is not steady enough to calibrate from" % channel)

    key, correction = "inputs." + channel, console.state.settings["inputs"][channel]
    gain = rounded(correction["gain"] * true_rms / abs(mean))
    phase = correction["phase"]
    if reference:
        phase = round((phase + true_angle - degrees(mean) + 180) % 360 - 180, 2)
    if not 0.5 <= gain <= 2:
        raise ValueError(
            "%s reads %.5g, too far from %s: check its full scale in [inputs]" % (channel, abs(mean), rms)
        )
    if abs(phase) > 100:
        raise ValueError("%s is %.0f degrees out: check its polarity, or %s.invert" % (channel, phase, key))
    question = "%s reads %.5g" % (channel, abs(mean))
    if reference:
        question += " at %.2f degrees from %s" % (degrees(mean), reference)
    question += ". This sets %s.gain to %g and %s.phase to %g." % (key, gain, key, phase)
    # The test signal itself may have picked something up, hence the force.
    settings = with_values(console, {key + ".gain": gain, key + ".phase": phase})
    yield ask(console, question, change(settings, True))
