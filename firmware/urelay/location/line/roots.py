"""Every zero of a function that is smooth, and nearly a parabola, over a span."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    Point = tuple[float, float]

_STEPS = 4
_ROUNDS = 3  # Of looking for a turning point. The first is exact for a parabola.


def _turning_point(left: "Point", middle: "Point", right: "Point") -> "float | None":
    """Where the parabola through them turns, if it does so between them and towards zero."""
    rise, next_rise = ((b[1] - a[1]) / (b[0] - a[0]) for a, b in ((left, middle), (middle, right)))
    bend = (next_rise - rise) / (right[0] - left[0])
    if bend * middle[1] <= 0 or left[1] * middle[1] <= 0 or right[1] * middle[1] <= 0:
        return None
    turn = (left[0] + middle[0] - rise / bend) / 2
    return turn if left[0] < turn < right[0] else None


def roots(
    function: "Callable[[float], float]", low: float, high: float, tolerance: float
) -> "Iterator[float]":
    """Two zeros may lie within one step, with no change of sign to show them. It turns between them."""
    points = [(x, function(x)) for x in (low + (high - low) * k / _STEPS for k in range(_STEPS + 1))]
    for _ in range(_ROUNDS):
        count = len(points)
        for turn in [_turning_point(*points[k : k + 3]) for k in range(count - 2)]:
            if turn is not None and min(abs(turn - x) for x, _ in points) > 100 * tolerance:
                points.append((turn, function(turn)))
        if len(points) == count:
            break
        points.sort()
    for (near, at_near), (far, at_far) in zip(points, points[1:]):
        if (at_near > 0) == (at_far > 0):
            continue
        jump = abs(at_near - at_far)
        for _ in range(20):  # The Illinois form of false position.
            x = far - at_far * (far - near) / (at_far - at_near)
            found = function(x)
            if abs(x - far) < tolerance or not found:
                break
            near, at_near = (near, at_near / 2) if (found > 0) == (at_far > 0) else (far, at_far)
            far, at_far = x, found
        if abs(found) <= 0.1 * jump:  # Else it is a pole.
            yield x
