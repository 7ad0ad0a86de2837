"""Numbers as a page prints them."""

from datetime import datetime, timedelta


def amount(value: float, unit: str) -> str:
    """To three figures."""
    rounded = float(f"{value:.3g}")
    if rounded >= 1000:
        rounded, unit = rounded / 1000, "k" + unit
    return f"{rounded:g}\u00a0{unit}"


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.0f}\u00a0ms" if abs(seconds) < 2 else f"{seconds:.2f}\u00a0s"


def clock_after(start: datetime | None, seconds: float) -> datetime | None:
    try:
        return start and start + timedelta(seconds=seconds)
    except OverflowError:  # A clock that was never set may read the first or last day there is.
        return None


def clock(start: datetime | None, seconds: float) -> str:
    """The time of day to a tenth of a millisecond, or nothing if the recording has no clock."""
    moment = clock_after(start, seconds + 50e-6)
    return f"{moment:%H:%M:%S.%f}"[:-2] if moment else ""
