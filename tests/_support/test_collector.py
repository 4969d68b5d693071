import gc
from unittest import mock

import pytest

from kloepy._support import collector
from kloepy._support.collector import collecting_less


@pytest.mark.parametrize(("own", "inside"), [(700, 50_000), (0, 0), (60_000, 60_000)])
def test_a_users_setting_comes_back_even_after_an_error(own, inside):
    before = gc.get_threshold()
    gc.set_threshold(own, 7, 8)
    try:
        with pytest.raises(ValueError, match=f"^{inside}$"), collecting_less():
            raise ValueError(gc.get_threshold()[0])
        assert gc.get_threshold() == (own, 7, 8)
    finally:
        gc.set_threshold(*before)


@pytest.mark.parametrize(("library", "sizes"), [("glibc", [(-1, 2**28), (-3, 2**25)]), ("", [])])
def test_kloepys_own_process_searches_less_and_keeps_its_pages(monkeypatch, library, sizes):
    system = mock.Mock()
    system.platform.libc_ver.return_value = library, "2.36"
    for name in "gc", "atexit", "ctypes", "platform":
        monkeypatch.setattr(collector, name, getattr(system, name))
    collector.collect_less()
    system.gc.set_threshold.assert_called_once_with(50_000, 10, 10)
    system.atexit.register.assert_called_once_with(system.gc.freeze)
    assert [call.args for call in system.ctypes.CDLL().mallopt.call_args_list] == sizes
