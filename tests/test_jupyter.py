import kloepy
from kloepy.events import update


def test_events_list_their_columns_with_units(events):
    page = update(events, {"<b>": events.event})._repr_mimebundle_()["text/html"]
    assert all(text in page for text in ("24 events", "x y z [cm]", "&lt;b&gt;"))
    assert "0 events" in events[:0]._repr_mimebundle_()["text/html"]
    assert "text/plain" in events[0]._repr_mimebundle_()


def test_conditions_mark_what_was_changed():
    page = kloepy.Conditions(calorimeter={"mip_a": [180.0] * 2440})._repr_html_()
    assert all(text in page for text in ("calorimeter.mip_a *<", "2,440 values", "field.bz<"))


def test_a_cut_flow_counts(events):
    lines = repr(kloepy.classify.ks_pipi.cutflow(events)).splitlines()
    assert [line.split()[-2] for line in lines[1:]] == ["24", "8", "8", "4", "4"]


def test_a_display_shows_without_pyplot(events):
    assert kloepy.plot.display(events, 2)._repr_png_().startswith(b"\x89PNG")
