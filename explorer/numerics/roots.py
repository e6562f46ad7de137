"""Root finding: a safe Newton step for one equation."""

import math

from explorer.numerics.compilation import inlined


@inlined
def newton_step(
    x: float, value: float, slope: float, low: float, high: float, reach: float
) -> tuple[float, float, float]:
    """Return the next point and the narrowed bracket, for a function that rises through zero in the bracket.

    A step that would leave the bracket, or has no slope to go by, bisects it instead. An open end of the bracket is
    approached by at most `reach` at a time.
    """
    low, high = (x, high) if value < 0 else (low, x)
    step = -value / slope
    if not (slope > 0 and abs(step) <= reach):
        step = -math.copysign(reach, value)
    if value == 0 or low < x + step < high:
        return x + step * (value != 0), low, high
    return ((low + high) / 2 if high - low < math.inf else x), low, high
