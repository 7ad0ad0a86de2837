"""A location, in words."""

from typing import Any

from urelay_sim.text import printable


def _place(point: dict[str, Any]) -> str:
    decimals = 2 if point["error_km"] >= 0.01 else 3
    distance = f"{point['km']:.{decimals}f} km ± {max(point['error_km'], 0.001):.{decimals}f} km"
    if point["section"] is None:
        return f"{distance} from the relay"
    return f"{distance} along {printable(point['section'])} ({point['route_km']:.2f} km from the relay)"


def describe_location(location: dict[str, Any]) -> str:
    """One line."""
    return f"{_place(location)}, {location['resistance']:.1f} ohm"


def describe_result(result: dict[str, Any]) -> list[str]:
    """The answer first, then how it was reached."""
    location, times = result["location"], result["times"]
    fault = f"{result['fault_type']} fault" if result["fault_type"] else ""
    if location:
        lines = [f"{fault} at {describe_location(location)}"]
        lines += [f"or at {describe_location(other)}" for other in location["candidates"]]
        voltages = location["ends_with_voltages"]
        used = f", with the voltages of {voltages} ends" if voltages > 1 else ""
        lines.append(f"method: {location['method']} ({location['algorithm']}){used}")
    else:
        lines = [f"{fault + ', ' if fault else ''}no location: {printable(result['reason'])}"]
    if times:
        instants = [f"{key} {times[key]:.3f} s" for key in ("inception", "opening", "reclose") if times[key]]
        lines.append(", ".join(instants))
        before, during = times["before"], times["during"]
        lines.append(
            f"measured at {times['frequency']:.2f} Hz, over {before[0]:.3f} to {before[1]:.3f} s "
            f"and {during[0]:.3f} to {during[1]:.3f} s"
        )
    if location:
        lines += [f"{end['km_from_here']:.2f} km from {printable(end['name'])}" for end in result["ends"][1:]]
        lines.append(f"the largest part of the error comes from {location['error_cause']}")
    return lines + [f"warning: {printable(warning)}" for warning in result["warnings"]]
