"""The stand-ins for numpy's functions are right, and the same in kernels as on arrays."""

import numba
import numpy as np
import pytest

from kloepy._kernels import complex_math, linear, portable

RANDOM = np.random.default_rng(1)
WIDE = RANDOM.choice([-1, 1], 4000) * 10 ** RANDOM.uniform(-12, 2.8, 4000)
ODD = np.array([0.0, -0.0, 1.0, -1.0, 800.0, -800.0, np.inf, -np.inf, np.nan])
NAMES = "exp", "expm1", "log", "log1p", "cbrt", "cos", "sin", "tan"


def assert_close(found, expected, rtol=1e-15):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=0)


@pytest.mark.parametrize("name", NAMES)
def test_functions_agree_with_numpy_to_rounding(name):
    x = np.concatenate([WIDE, ODD])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    assert_close(getattr(portable, name)(x), expected, 4e-15 if name == "cbrt" else 1e-15)


def test_atan2_agrees_with_numpy_in_every_octant_and_on_the_axes():
    for y, x in [(WIDE, WIDE[::-1]), RANDOM.normal(size=(2, 4000)), np.meshgrid(ODD, ODD)]:
        assert_close(portable.atan2(y, x), np.arctan2(y, x))


def test_powers():
    base, exponent = RANDOM.uniform(0, 5, 1000), RANDOM.uniform(-3, 3, 1000)
    assert_close(portable.power(base, exponent), base**exponent, 1e-14)
    assert portable.power([0, 0, 7], [2.5, 0, 0]).tolist() == [0, 1, 1]
    assert portable.cube(-1.5) == -3.375


def test_single_precision_is_widened_first():
    assert portable.sin(np.float32(0.5)) == portable.sin(0.5)


def test_kernels_get_the_bits_that_arrays_get():
    def mixture(x):
        first = portable.exp(x), portable.log(x), portable.log1p(x), portable.expm1(x)
        return (*first, portable.tan(x), portable.atan2(x, 0.7), portable.cbrt(x))

    compiled = numba.njit(mixture, error_model="numpy")
    x = np.concatenate([WIDE[:500], ODD])
    np.testing.assert_array_equal([compiled(each) for each in x], np.transpose(mixture(x)))


def test_complex_arithmetic_agrees_with_numpy():
    a, b = RANDOM.normal(size=(2, 100)) + 1j * RANDOM.normal(size=(2, 100))
    assert_close(complex_math.product(a, b), a * b)
    assert_close(complex_math.abs2(a), np.abs(a) ** 2)
    assert_close(complex_math.complex_log(a), np.log(a), 1e-14)
    assert_close(complex_math.from_polar(a.real, b.real), a.real * np.exp(1j * b.real))


def test_normal_equations_are_solved_as_by_lapack():
    rows, vector = RANDOM.normal(size=(3, 7, 20)), RANDOM.normal(size=(3, 7))
    matrix = linear.gram(rows)
    np.testing.assert_allclose(matrix, rows @ rows.mT, atol=1e-13)
    solution, variances = linear.solve(matrix, vector)
    inverse = np.linalg.inv(matrix)
    np.testing.assert_allclose(solution, (inverse @ vector[..., None])[..., 0], atol=1e-14)
    assert_close(variances, np.diagonal(inverse, axis1=1, axis2=2), 1e-13)


def test_a_matrix_that_is_not_positive_spoils_only_its_own_solution():
    solution, _ = linear.solve(np.array([[[1, 2], [2, 1]], [[4, 0], [0, 16]]]), np.ones((2, 2)))
    assert np.isnan(solution[0]).all()
    assert solution[1].tolist() == [0.25, 0.0625]
