"""Complex arithmetic that gives the same bits on every processor; ``portable`` says why.

numpy's sums, quotients and square roots of complex arrays are safe, and so are products with a
real or an imaginary factor. Its other products, its squares and ``abs`` are not.
"""

from typing import Any

from kloepy._kernels import portable
from kloepy._kernels.jit import helper


@helper
def from_polar(size: Any, angle: Any) -> Any:
    cosine, sine = portable.cos_sin(angle)
    return size * cosine + 1j * (size * sine)


@helper
def abs2(z: Any) -> Any:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


def complex_phase(z: Any) -> Any:
    return portable.atan2(z.imag, z.real)


def product(a: Any, b: Any) -> Any:
    return a.real * b + 1j * a.imag * b


def complex_log(z: Any) -> Any:
    return portable.log(abs2(z)) / 2 + 1j * complex_phase(z)
