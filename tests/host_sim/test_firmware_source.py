"""Prepared source must do on MicroPython what the source itself does on CPython."""

import pytest

from urelay_sim.firmware_source import prepare
from urelay_sim.micropython import MicroPythonError, run_script

SOURCE = """
from array import array
from urelay.bus import (
    BEHIND,
    ROW,
)
from urelay.viper import micropython, ptr32

@micropython.viper
def halve(words: ptr32) -> None:  # é
    view = words[words[0] + ROW :]
    view = view[1:]
    view[0] = (view[1] >> 1) * BEHIND

words = array("i", [2] + [0] * 11 + [-10])
halve(words)
print(words[11])
"""

HELPERS = """
from array import array
from math import sqrt
from urelay.fixed_point import absolute, is_within, magnitude, times
from urelay.timers import has_lasted
from urelay.viper import Slots, addressof, fixed, inline, micropython, ptr32

_OWN = Slots()
_GIVEN = _OWN.slots(2)
_TIMER = _OWN.slot()
_RESULT = _OWN.slot()
_ROOT_2 = fixed(sqrt(2), 8)

@inline
def _sign(value: int) -> int:
    if value < 0:
        if value < -100:
            return -2
        return -1
    value = value - 1
    return value >= 0

@inline
def _exchanged(a: int, b: int) -> "tuple[int, int]":
    a, b = b, a
    return a, b

@micropython.viper
def step(own: ptr32) -> None:
    a = own[_GIVEN]
    b = own[_GIVEN + 1]
    value = 7  # also a helper's name for something else
    %s

for given in ((3, -4), (-300, 0), (0, 0), (-1, 1)):
    words = array("i", given + (0, 0))
    for _ in range(3):
        step(addressof(words))
    print(words[_RESULT], end=" ")
"""


def test_pointers_and_the_names_of_the_bus(capsys):
    exec(SOURCE.replace("halve(words)\n", "halve(memoryview(words))\n"), {})
    assert capsys.readouterr().out == run_script(SOURCE) == "5\n"


CASES = {
    "own[_RESULT] = 10 * _sign(a) + _sign(b) + value": "16 -13 7 -2",
    "own[_RESULT] = _sign(a) + a": "4 -302 0 -2",
    "a, b = _exchanged(a, b); own[_RESULT] = 1000 * a + b": "-3997 -300 0 999",
    "own[_RESULT] = times(absolute(a - b), _ROOT_2, 8)": "9 424 0 2",
    "own[_RESULT] += a > 0 or is_within(a, 1)": "3 0 3 0",
    "flag = not a; own[_RESULT] = 5 if flag and b == 0 else flag": "0 0 5 0",
    "own[_RESULT] += has_lasted(own, _TIMER, a) if False else 0": None,
    "over = has_lasted(own, _TIMER, a); own[_RESULT] += over": "0 3 3 3",
    "own[_GIVEN] >>= 1; own[_RESULT] = own[_GIVEN]": "0 -38 0 -1",
    "own[_RESULT] = magnitude(100 * a, 100 * b) // 100": "5 288 0 1",
    "own[_RESULT] = -a; own[_RESULT] += ~a + 3 * a": "2 -301 -1 -2",
    "own[_RESULT] = a and _sign(b)": None,
    "own[_RESULT] = own[_TIMER] + has_lasted(own, _TIMER, 9)": None,
    "own[_RESULT] = absolute(value=a)": None,
    "own[_RESULT] = 0 < a < b": None,
    "view = own[1:3]": None,
}


@pytest.mark.parametrize("body", [body for body, printed in CASES.items() if printed])
def test_helpers_mean_the_same_on_both(capsys, body):
    exec(HELPERS % body, {})
    assert capsys.readouterr().out.strip() == run_script(HELPERS % body).strip() == CASES[body]


@pytest.mark.parametrize("body", [body for body, printed in CASES.items() if not printed])
def test_what_cannot_be_carried_over_is_refused_by_its_line(body):
    with pytest.raises(SyntaxError, match=f"line {HELPERS[: HELPERS.index('%s')].count(chr(10)) + 1}"):
        prepare(HELPERS % body)


def test_a_helper_leaves_no_call_and_no_name_behind():
    prepared = prepare(HELPERS % "own[_RESULT] = magnitude(a, b)")
    assert not [word for word in ("magnitude", "_RESULT", "Slots", "fixed_point") if word in prepared]


def test_a_helper_is_refused_outside_viper_code():
    with pytest.raises(SyntaxError, match="absolute is @inline"):
        prepare("from urelay.fixed_point import absolute\nprint(absolute(3))\n")


def test_line_numbers_are_kept():
    with pytest.raises(MicroPythonError, match=f"line {SOURCE.count(chr(10)) + 1}, in"):
        run_script(SOURCE + "raise ValueError")
