"""Named operations on fixed-point numbers and phasors, for viper code. The build expands each in place.

"Qn" means that 1.0 is stored as 2**n. Nothing here checks for overflow: each product must stay below 2**31.
"""

from math import sqrt

from urelay.viper import const, fixed, inline, ptr32

LARGEST_CODE = const(32767)

_ROOT_3 = fixed(sqrt(3), 7)
# 0.96 of the longer side and 0.40 of the shorter are within 4 % of the hypotenuse.
_LONGER_WEIGHT = fixed(0.96, 7)
_SHORTER_WEIGHT = fixed(0.40, 7)


@inline
def absolute(value: int) -> int:
    return -value if value < 0 else value


@inline
def rough_absolute(value: int) -> int:
    """The absolute value, or one less. It takes no branch."""
    return value ^ value >> 31


@inline
def smaller(first: int, second: int) -> int:
    return first if first < second else second


@inline
def larger(first: int, second: int) -> int:
    return first if first > second else second


@inline
def limited(value: int, lowest: int, highest: int) -> int:
    return lowest if value < lowest else highest if value > highest else value


@inline
def is_within(value: int, limit: int) -> bool:
    """|value| < limit"""
    return value < limit and value + limit > 0


@inline
def is_as_large(first: int, second: int) -> bool:
    """|first| >= |second|"""
    return (first - second) ^ (first + second) >= 0


@inline
def is_under(value: int, share: int, whole: int) -> bool:
    """value < share * whole, with the share in Q8."""
    return value << 8 < whole * share


@inline
def is_over(value: int, share: int, whole: int) -> bool:
    """value > share * whole, with the share in Q8."""
    return value << 8 > whole * share


@inline
def fits_a_code(value: int) -> bool:
    return not (value + (LARGEST_CODE + 1)) >> 16


@inline
def clipped(value: int) -> int:
    """As a converter would."""
    return (LARGEST_CODE if value > 0 else -LARGEST_CODE) if (value + (LARGEST_CODE + 1)) >> 16 else value


@inline
def rounded(value: int, bits: int) -> int:
    """Drops these bits, to the nearest."""
    return (value + (1 << bits - 1)) >> bits


@inline
def times(value: int, factor: int, bits: int) -> int:
    """The factor has this many bits after the point."""
    return (value * factor) >> bits


@inline
def times_root_3(value: int) -> int:
    return times(value, _ROOT_3, 7)


@inline
def faded(average: int, value: int, bits: int) -> int:
    """A fading average, moved by 1 / 2**bits of the way to the new value."""
    return average + rounded(value - average, bits)


@inline
def squared(re: int, im: int) -> int:
    """The square of a phasor's magnitude."""
    return re * re + im * im


@inline
def dot(a_re: int, a_im: int, b_re: int, b_im: int) -> int:
    """|a| |b| cos of the angle between two phasors."""
    return a_re * b_re + a_im * b_im


@inline
def cross(a_re: int, a_im: int, b_re: int, b_im: int) -> int:
    """|a| |b| sin of the angle by which b leads a."""
    return a_re * b_im - a_im * b_re


@inline
def product_re(a_re: int, a_im: int, b_re: int, b_im: int) -> int:
    return a_re * b_re - a_im * b_im


@inline
def product_im(a_re: int, a_im: int, b_re: int, b_im: int) -> int:
    return a_re * b_im + a_im * b_re


@inline
def sum_of_phases(words: ptr32, first: int) -> int:
    return words[first] + words[first + 1] + words[first + 2]


@inline
def lowest_and_highest(words: ptr32, first: int) -> "tuple[int, int]":
    """Of three phases."""
    lowest = words[first]
    highest = words[first + 1]
    third = words[first + 2]
    if lowest > highest:
        lowest, highest = highest, lowest
    return smaller(lowest, third), larger(highest, third)


@inline
def next_phase(phase: int) -> int:
    return phase + 1 if phase < 2 else 0


@inline
def weighted_sides(first: int, second: int, longer: int, shorter: int) -> int:
    """Two sides, each times the weight for being the longer or the shorter."""
    return first * longer + second * shorter if first > second else second * longer + first * shorter


@inline
def hypotenuse_q7(first: int, second: int) -> int:
    """Within 4 %, and times 128."""
    return weighted_sides(first, second, _LONGER_WEIGHT, _SHORTER_WEIGHT)


@inline
def magnitude(re: int, im: int) -> int:
    """Of a phasor, within 4 %."""
    re = rough_absolute(re)
    im = rough_absolute(im)
    return hypotenuse_q7(re, im) >> 7


@inline
def rough_hypotenuse(first: int, second: int) -> int:
    """Within 7 %, for sides of up to 2**29."""
    return first + ((second * 3) >> 3) if first > second else second + ((first * 3) >> 3)


@inline
def exact_hypotenuse(first: int, second: int) -> int:
    """Within 0.2 %, for sides below 2**17.

    hypotenuse = long + short**2 / (hypotenuse + long), with a rough one on the right.
    """
    if second > first:
        first, second = second, first
    divisor = 2 * first + ((second * ((second << 8) // (first + 1)) * 7) >> 12) + 1
    return first + rounded(second * ((second << 13) // divisor), 13)
