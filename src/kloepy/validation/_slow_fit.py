"""A track fit that shares no code with the Kalman filter: scipy's least squares on one helix.

Scattering enters as a covariance between the hits, and energy loss is left out.
"""

import awkward as ak
import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares

from kloepy.constants import BENDING
from kloepy.detector import chamber

_DRIFT_SPEED = 2e-3  # cm/ns


def slow_fit(track: ak.Array, hits: ak.Array, bz: float = 0.52) -> np.ndarray:
    """Return d, azimuth, k, z and cot θ at the first hit, less those of a fitted ``track``.

    ``hits`` are its own, whose sides and drift distances are taken as they are.
    """
    layer, wire, side, distance, path = (
        np.asarray(hits[name]) for name in ("layer", "wire", "side", "distance", "path")
    )
    pt = np.hypot(track["px"], track["py"])
    wires = chamber.nominal()
    fitted = np.array(
        [
            0,
            np.arctan2(track["py"], track["px"]),
            track["charge"] / pt,
            track["z"],
            track["pz"] / pt,
        ]
    )

    def misses(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        d, phi, k, z, cot = parameters[:5]
        bend = -BENDING * bz * k
        s = path.astype(np.float64)
        start = complex(track["x"], track["y"]) + 1j * d * np.exp(1j * fitted[1])
        for _ in range(3):
            heading = np.exp(1j * (phi + bend * s))
            height = z + cot * s
            place = start + (heading - np.exp(1j * phi)) / (1j * bend)
            on_wire = wires.position(layer, wire, height)
            along = np.column_stack(
                [wires.position(layer, wire, height + 1) - on_wire, np.ones(len(s))]
            )
            tangent = np.column_stack([heading.real, heading.imag, np.full(len(s), cot)])
            apart = np.column_stack([place.real - on_wire[:, 0], place.imag - on_wire[:, 1], 0 * s])
            normal = np.cross(tangent, along)
            size = np.linalg.norm(normal, axis=1)
            s = s - (np.cross(apart, along) * normal).sum(axis=1) / size**2
        normal /= size[:, None]
        return (
            (apart * normal).sum(axis=1),
            normal[:, 1] * heading.real - normal[:, 0] * heading.imag,
            normal[:, 2],
        )

    _, across, up = misses(fitted)
    depth = 2 * np.abs(distance) / wires.height[layer]
    covariance = np.diag(0.015**2 * (0.6 + 0.5 * depth**2 + 2 / (1 + 5 * depth) ** 2))
    stretch = 1 + fitted[4] ** 2
    p2 = pt**2 * stretch
    rate = (13.6 * 0.74) ** 2 * (p2 + track["mass"] ** 2) / p2**2 * np.sqrt(stretch) / 90000
    near = np.minimum.outer(path, path)
    far = np.maximum.outer(path, path)
    leverage = np.outer(across, across) * stretch + np.outer(up, up) * stretch**2
    root = np.linalg.cholesky(covariance + rate * near**2 * (3 * far - near) / 6 * leverage)

    def whitened(parameters: np.ndarray) -> np.ndarray:
        residual = misses(parameters)[0] - side * (distance - _DRIFT_SPEED * parameters[5])
        return np.asarray(solve_triangular(root, residual, lower=True))

    scale = np.array([0.02, 1e-3, 1e-5, 0.2, 3e-3, 1.0])
    start = np.append(fitted, 0) + 5 * scale
    return np.asarray(least_squares(whitened, start, x_scale=scale, method="lm").x[:5] - fitted)
