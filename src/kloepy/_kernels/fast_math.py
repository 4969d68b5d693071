"""Quicker stand-ins for ``math.hypot`` and ``portable.atan2``, for the innermost loops."""

import math

from kloepy._kernels.jit import inlined

# Of atan(x) / x in powers of x², from the highest, for x up to 1.
_ATAN = (0.00665829, -0.03310525, 0.07899983, -0.13195902, 0.19796892, -0.33316002, 0.99999562)


@inlined
def norm(x: float, y: float) -> float:
    """Like ``math.hypot``, without its care for values beyond 1e150."""
    return math.sqrt(x * x + y * y)


@inlined
def angle_of(y: float, x: float) -> float:
    """Like ``math.atan2``, to 1e-6 rad: enough to choose a wire or a bin."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    a, b, c, d, e, f, g = _ATAN
    r2 = ratio * ratio
    r4 = r2 * r2
    angle = ratio * ((f * r2 + g) + r4 * ((d * r2 + e) + r4 * ((b * r2 + c) + r4 * a)))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
