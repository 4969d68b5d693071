"""The shape of KLOE's field inside the chamber, fitted to the measurements of its B_z.

The field is the gradient of a sum of solid harmonics, so it has neither divergence nor curl. With
R and θ the distance from the centre and the polar angle,

    B_z = Σ a_n (R/R0)^n P_n(cos θ),    B_r = -Σ a_n (R/R0)^n sin θ P_n'(cos θ) / (n + 1).

The points are KLOE's at 0.6 T, as digitised in github.com/mvicenzi/KLOE-magnet. The coefficients
are a least-squares fit to every second one within |z| = 170 cm. Beyond that the iron is too near.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from kloepy._kernels import portable

_COEFFICIENTS = {0: 1.0, 2: 0.049063, 4: 0.005013, 6: -0.095213, 8: -0.043117}
_R0, _HALF_LENGTH = 200.0, 170.0  # cm; they also bound the maps
_DECIMALS = 5

Map = tuple[tuple[float, ...], ...]


@cache
def measured_maps(r_step: float, z_step: float) -> tuple[Map, Map]:
    """Return B_z and B_r over the field at the centre, on a grid with these steps in cm."""
    columns = math.ceil(_HALF_LENGTH / z_step)
    r = r_step * np.arange(math.ceil(_R0 / r_step) + 1)[:, None]
    z = z_step * np.arange(-columns, columns + 1)
    distance = np.maximum(np.hypot(r, z), 1e-9)
    axial, radial = np.zeros((2, *distance.shape))
    for n, coefficient in _COEFFICIENTS.items():
        size, polynomial = coefficient * portable.power(distance / _R0, n), Legendre.basis(n)
        axial += size * polynomial(z / distance)
        radial -= size * r / distance * polynomial.deriv()(z / distance) / (n + 1)
    first, second = (tuple(map(tuple, each.round(_DECIMALS).tolist())) for each in (axial, radial))
    return first, second
