import gc

import pytest

from kloepy._support.collector import collecting_less


@pytest.mark.parametrize(("own", "inside"), [(700, 50_000), (0, 0)])
def test_a_users_setting_comes_back_even_after_an_error(own, inside):
    before = gc.get_threshold()
    gc.set_threshold(own, 7, 8)
    try:
        with pytest.raises(ValueError, match=f"^{inside}$"), collecting_less():
            raise ValueError(gc.get_threshold()[0])
        assert gc.get_threshold() == (own, 7, 8)
    finally:
        gc.set_threshold(*before)
