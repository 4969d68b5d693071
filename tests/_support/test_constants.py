"""Physical constants, and the family of errors."""

import pytest
from scipy.constants import c

from kloepy import constants, errors


def test_the_speed_of_light_and_the_bending_are_in_kloepys_units():
    assert pytest.approx(c * 100 / 1e9, rel=1e-12) == constants.C
    assert pytest.approx(c / 1e6 / 100, rel=1e-12) == constants.BENDING


@pytest.mark.parametrize(
    ("name", "code", "mass"),
    [
        ("ELECTRON", 11, 0.511),
        ("MUON", 13, 105.658),
        ("PHOTON", 22, 0),
        ("PI0", 111, 134.977),
        ("PION", 211, 139.570),
        ("K_LONG", 130, 497.611),
        ("K_SHORT", 310, 497.611),
        ("KAON", 321, 493.677),
        ("PHI", 333, 1019.46),
    ],
)
def test_a_particle_has_its_code_and_mass(name, code, mass):
    assert getattr(constants, name) == code
    assert constants.mass(code) == pytest.approx(mass, rel=2e-5)


def test_a_neutrino_has_no_mass():
    assert constants.mass(-14) == 0


@pytest.mark.parametrize(
    ("kind", "caught_as"),
    [
        (errors.FileError, [errors.KloepyError, OSError]),
        (errors.MissingFileError, [errors.FileError, FileNotFoundError]),
        (errors.UsageError, [errors.KloepyError, ValueError]),
        (errors.MissingInputError, [errors.UsageError]),
        (errors.UrlError, [errors.UsageError]),
        (errors.OutOfMemoryError, [errors.KloepyError, MemoryError]),
        (errors.CatalogError, [errors.KloepyError]),
        (errors.FallbackWarning, [errors.DataWarning, UserWarning]),
    ],
)
def test_an_error_is_caught_as_kloepys_and_as_pythons(kind, caught_as):
    assert all(issubclass(kind, each) for each in caught_as)
