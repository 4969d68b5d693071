"""The background filter, just to each side of each cut and of each sign of a cosmic ray."""

import numpy as np
import pytest
from classify.handmade import CEILING, FLOOR, assert_turns_at, norm, place, second_of_two

import kloepy
from kloepy.classify import filter_background
from kloepy.events import make_events, update
from support import C

BUSY, QUIET, UNPROMPTED = (110, 24), (109, 24), (110, 23)  # all hits, and those in small cells


def event(clusters, hits=None, name="Hit"):
    fields = {"Cluster": second_of_two("Cluster", clusters, dict(energy=5, t=1, x=150, y=0, z=172))}
    if hits:
        total, inner = hits
        layers = [dict(layer=11 if i < inner else 12) for i in range(total)]
        fields[name] = second_of_two(name, layers, dict(layer=0))
    return make_events(fields)


def reason(name):
    return lambda events, cuts: filter_background(events, cuts)[name]


def at(energy, outer=0, *, radius=210, azimuth=-115, z=-30, t=3.0):
    x, y = radius * np.cos(np.radians(azimuth)), radius * np.sin(np.radians(azimuth))
    return dict(energy=energy, t=t, x=x, y=y, z=z, energy_plane5=outer)


def showers(side=1, late=1.4):
    return [
        at(30, radius=101, z=172),
        at(200, radius=55, z=175 * side, t=3 + late),
        at(45, radius=99, z=172),
        at(300, radius=40, z=175),
        at(25, radius=150, z=-172),
    ]


@pytest.mark.parametrize(
    ("side", "late", "name", "cut", "value", "kind"),
    [
        (1, 1.4, "machine_background", "near_beam", 55, CEILING),
        (1, 1.4, "machine_background", "wide_energy", 55, CEILING),
        (1, 1.4, "beam_loss", "beam_loss", 600, FLOOR),
        (-1, 1.4, "bhabha_fragments", "near_beam", 55, CEILING),
        (-1, 1.4, "bhabha_fragments", "fragment_window", 1.4, CEILING),
        (-1, -1.4, "bhabha_fragments", "fragment_window", 1.4, CEILING),
        (-1, 1.4, "machine_background", "fragment_window", 1.4, FLOOR),
    ],
)
def test_cuts_on_showers_near_the_beam(side, late, name, cut, value, kind):
    assert_turns_at(reason(name), event(showers(side, late)), cut, value, kind)


@pytest.mark.parametrize("name", ["Hit", "WireDigit", "Track"])
def test_hits_are_counted_wherever_the_events_have_them(name):
    if name == "Track":
        tracks = second_of_two("Track", [dict(n_hits=30), dict(n_hits=12)], dict(n_hits=9))
        events = update(event(showers()), {"Track": tracks})
    else:
        events = event(showers(), (42, 5), name)
    verdicts = [
        filter_background(events, {"quiet_hits": n}).machine_background[1] for n in (42, 43)
    ]
    assert verdicts == [False, True]


def test_one_shower_near_the_beam_is_enough():
    assert filter_background(event([at(300, radius=40, z=175)])).machine_background[1]


def muon(late=0.0, outer=(15, 15), energy=(120, 130), **entry):
    """Two clusters, of which the lower is ``late`` for a particle at the speed of light."""
    upper, lower = (
        at(energy[0], outer[0], **dict(azimuth=70, z=40) | entry),
        at(energy[1], outer[1]),
    )
    return [lower | {"t": 3 + norm(place(upper) - place(lower)) / C + late}, upper]


CRUMB = at(10, 15)  # with another 15 MeV, the outer plane has enough


def above(y):
    return at(120, 30, azimuth=np.degrees(np.arcsin(y / 210)))


# In each row, the first event is a cosmic ray. The second differs a little, and is none.
SIGNS = {
    "no tracks from the beam": (UNPROMPTED, muon(), BUSY, muon()),
    "not too late": (UNPROMPTED, muon(1.9), UNPROMPTED, muon(2.1)),
    "not too early": (UNPROMPTED, muon(-1.9), UNPROMPTED, muon(-2.1)),
    "from outside": (UNPROMPTED, muon(outer=(13, 13)), UNPROMPTED, muon(outer=(12, 12))),
    "deep in the barrel": (UNPROMPTED, muon(radius=206.2), UNPROMPTED, muon(radius=206.0)),
    "deep in an endcap": (
        *(UNPROMPTED, muon(radius=150, z=-175.6)),
        *(UNPROMPTED, muon(radius=150, z=-175.4)),
    ),
    "in the outer plane": (UNPROMPTED, [at(120, 26), CRUMB], UNPROMPTED, [at(120, 24), CRUMB]),
    "a large one there": (UNPROMPTED, [at(120, 30)], UNPROMPTED, [at(120), at(70, 30)]),
    "much energy": (UNPROMPTED, [at(321, 15), CRUMB], UNPROMPTED, [at(319, 15), CRUMB]),
    "some cluster is large": (UNPROMPTED, [at(81, 6)] * 5, UNPROMPTED, [at(79, 6)] * 5),
    "enters and crosses": (BUSY, muon(outer=(30, 0)), BUSY, muon(outer=(0, 30))),
    "crosses from low down": (
        *(BUSY, muon(outer=(30, 0), azimuth=-5)),
        *(BUSY, muon(3, outer=(30, 0), azimuth=-5)),
    ),
    "enters with a long trail": (BUSY, [at(331, 30)], BUSY, [at(329, 30), at(90, t=3.1)]),
    "crosses with a long trail": (
        *(BUSY, muon(0, (0, 30), (120, 331))),
        *(BUSY, muon(3, (0, 30), (120, 331))),
    ),
    "makes a detour": (BUSY, muon(7.9, (30, 0)), BUSY, muon(8.1, (30, 0))),
    "trails from a shallow entry": (
        *(BUSY, muon(-1.9, (30, 0), radius=203)),
        *(BUSY, muon(-2.1, (30, 0), radius=203)),
    ),
    "enters above": (QUIET, [above(26)], QUIET, [above(24)]),
    "enters a quiet chamber": (QUIET, [above(90)], BUSY, [above(90)]),
    "very deep": (QUIET, [at(201, 30, radius=222.2)], QUIET, [at(201, 30, radius=222.0)]),
    "very deep and large": (QUIET, [at(201, 30, radius=223)], QUIET, [at(199, 30, radius=223)]),
    "very deep and quiet": (QUIET, [at(201, 30, radius=223)], BUSY, [at(201, 30, radius=223)]),
    "from the rear": (QUIET, [at(90, radius=99, z=-182.6)], QUIET, [at(90, radius=99, z=-182.4)]),
    "rear and quiet": (QUIET, [at(90, radius=99, z=185)], BUSY, [at(90, radius=99, z=185)]),
    "off the beam": (QUIET, [at(90, radius=61, z=185)], QUIET, [at(90, radius=59, z=185)]),
    "large at the beam": (QUIET, [at(161, radius=50, z=185)], QUIET, [at(159, radius=50, z=185)]),
    "not at once": (BUSY, muon(-3.9, (30, 0), (340, 90)), BUSY, muon(-4.1, (30, 0), (340, 90))),
    "upwards is not at once": (
        *(BUSY, muon(-30, (0, 30), (90, 340))),
        *(BUSY, muon(-20, (0, 30), (90, 340))),
    ),
    "at once from above": (UNPROMPTED, muon(-9, (30, 0)), UNPROMPTED, muon(-9, (30, 0), azimuth=5)),
    "at once from outside": (UNPROMPTED, muon(-9, (30, 0)), UNPROMPTED, muon(-9, (0, 30))),
    "few clusters, without hits": (None, muon() + muon()[:1] * 2, None, muon() + muon()[:1] * 3),
    "none at once, without hits": (None, muon(), None, [*muon(), at(90, azimuth=-20)]),
    "2 ns apart, without hits": (None, muon(azimuth=-132, z=-30), None, muon(azimuth=-131, z=-30)),
}


@pytest.mark.parametrize("sign", SIGNS)
def test_each_sign_of_a_cosmic_ray(sign):
    cases = SIGNS[sign][:2], SIGNS[sign][2:]
    verdicts = [filter_background(event(clusters, hits)).cosmic[1] for hits, clusters in cases]
    assert verdicts == [True, False]


@pytest.mark.parametrize(
    ("energy", "cut", "value", "kind"),
    [
        ((120, 130), "cosmic_energy", 120, FLOOR),
        ((130, 120), "cosmic_energy", 120, FLOOR),
        ((120, 130), "light_cone", 1.3, CEILING),
        ((120, 130), "outer_energy", 30, FLOOR),
    ],
)
def test_cuts_on_cosmic_rays(energy, cut, value, kind):
    events = event(muon(1.3, energy=energy), UNPROMPTED)
    assert_turns_at(reason("cosmic"), events, cut, value, kind)


def test_the_hits_that_show_a_track_from_the_beam_can_be_set():
    events = event(muon(), (150, 40))
    assert [filter_background(events, {"inner_hits": n}).cosmic[1] for n in (40, 41)] == [0, 1]


def test_without_planes_a_crossing_is_enough():
    assert filter_background(update(event(muon(), BUSY), drop=["Cluster.energy_plane5"])).cosmic[1]


def test_the_control_sample_is_of_rejected_events_by_their_number():
    events = event(showers())[[0, 1, 1, 1]]
    with pytest.raises(kloepy.KloepyError, match="control sample needs event"):
        filter_background(events, {"downscale": 3})
    events = update(events, {"event": np.array([3, 4, 6, 8])})
    assert filter_background(events, {"downscale": 3}).control.to_list() == [0, 0, 1, 0]
    assert filter_background(events).control.to_list() == [0, 0, 0, 0]
