"""Dates and times of day, in the spellings that recorders and spreadsheets use."""

import re
from datetime import datetime, timedelta

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2}|[A-Za-z]{3,9})[-/. ]+(\d{1,4})(?![\d:])")
_CLOCK = re.compile(r"(\d{1,2}): ?(\d{1,2}): ?(\d{1,2})(?:[.,:](\d+))?\s*([ap]m)?", re.IGNORECASE)


def seconds_of_day(text: str) -> float | None:
    clock = _CLOCK.search(text)
    if not clock:
        return None
    hour = int(clock[1])
    if clock[5]:
        hour = hour % 12 + 12 * (clock[5].lower() == "pm")
    return hour * 3600 + int(clock[2]) * 60 + float(f"{clock[3]}.{clock[4] or 0}")


def parse_moment(text: str, month_first: bool = False) -> datetime | None:
    """None if it is no date. The other order of day and month is taken where only that one is possible."""
    date = _DATE.search(text)
    seconds = seconds_of_day(text[date.end() :]) if date else None
    if not date or seconds is None:
        return None
    first, middle, last = date.groups()
    if middle.isalpha():
        if middle[:3].lower() not in _MONTHS:
            return None
        middle, month_first = str(_MONTHS.index(middle[:3].lower()) + 1), False
    if len(first) == 4:
        year, orders = int(first), [(middle, last)]
    else:
        year, orders = int(last), [(middle, first), (first, middle)][:: -1 if month_first else 1]
        if len(last) <= 2:
            year += 2000 if year < 70 else 1900
    for month, day in orders:
        try:
            return datetime(year, int(month), int(day)) + timedelta(seconds=seconds)
        except (ValueError, OverflowError):
            continue
    return None
