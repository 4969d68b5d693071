"""The time that each topology predicts for a cluster, and the vote among such clues.

With bunch crossings a picosecond apart, the correction for a single clue is just how much later
than predicted it is.
"""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.events import make_events, update
from kloepy.matching import start_time_correction
from support import M_K, M_K0, M_MU, M_PI, PERIOD, C, cluster, rows

LINE = np.array([2, -3, 6]) / 7
IP = np.array([0.5, -0.4, 1.2])


def vector(names, values):
    return dict(zip(names.split(), values))


def momentum(size, end=""):
    return vector(f"px{end} py{end} pz{end}", size * LINE)


def flight(mass, *stretches):
    return sum(path * np.hypot(p, mass) / (p * C) for path, p in stretches)


def track(first, last, length, **others):
    start = dict(charge=1, x=30, y=5, z=2, length=length, t=np.nan, n_hits=40)
    return start | momentum(first) | momentum(last, "_last") | others


def leg(vertex, track, p, length, charge=1):
    return dict(vertex=vertex, track=track, length=length, charge=charge) | momentum(p)


def pair(track, cluster=0, distance=0.0):
    """An impact 12 cm after the last hit, and 7 cm before ``HIT``."""
    impact = vector("x y z", [150, 130, 40] - 7 * LINE) | vector("ux uy uz", LINE)
    return dict(track=track, cluster=cluster, distance=distance, length=12) | impact


HIT = dict(energy=120, t=30, x=150, y=130, z=40)


def events_of(period=1e-3, **collections):
    """The event of interest comes second, after an empty one."""
    fields = {name: rows(name, [], each) for name, each in collections.items()}
    others = {"Tag": {"fully_neutral": False}, "Timing": {"period": period}}
    others["Beam"] = {"sqrt_s": 1024.0}
    return make_events(fields | {name: ak.Array([row] * 2) for name, row in others.items()})


def correction(events, *config, **options):
    nothing, found = start_time_correction(events, *config, **options)
    assert nothing == 0
    return found


def close_to(time):
    return pytest.approx(time, abs=1e-3)


SHORT_KAON = dict(
    KsTag=[
        dict(vertex=1)
        | vector("x y z ip_x ip_y ip_z", [*(IP + 3 * LINE), *IP])
        | momentum(105)
        | vector("kl_px kl_py kl_pz", [-69, 92, 0])
    ],
    Vertex=[dict(x=90, y=20, z=9), dict(x=1, y=-2, z=4)],
    VertexTrack=[leg(1, 1, 230, 31, -1), leg(1, 0, 190, 27)],
    Track=[track(185, 175, 210), track(225, 219, 180), track(150, 140, 60)],
    Cluster=[HIT],
    TrackCluster=[pair(-1, -1)],
)
BORN = flight(M_K0, (3, 105))
PION_STARTS = BORN + flight(M_PI, (27, 185)), BORN + flight(M_PI, (31, 225))
PION_ARRIVES = (
    PION_STARTS[0] + flight(M_PI, (210, 180), (19, 175)),
    PION_STARTS[1] + flight(M_PI, (180, 222), (19, 219)),
)
LONG_KAON_ARRIVES = flight(M_K0, (205, 115))


def short_kaon(**changes):
    return events_of(**SHORT_KAON | changes)


def crash(energy=200, angle=0.0, t=40.0):
    place = IP + 205 * (np.cos(angle) * np.array([-0.6, 0.8, 0]) + [0, 0, np.sin(angle)])
    return dict(energy=energy, t=t) | vector("x y z", place)


@pytest.mark.parametrize("which", [0, 1])
def test_a_pion_arrives_after_the_short_kaons_flight_and_its_own(which):
    assert correction(short_kaon(TrackCluster=[pair(which)])) == close_to(30 - PION_ARRIVES[which])


def test_a_track_from_elsewhere_or_a_vertex_without_its_tracks_is_no_clue():
    assert correction(short_kaon(TrackCluster=[pair(2)])) == 0
    unlinked = [leg(1, -1, 230, 31), leg(1, 0, 190, 27)]
    assert correction(short_kaon(TrackCluster=[pair(0)], VertexTrack=unlinked)) == 0


@pytest.mark.parametrize(
    ("pion", "muon", "counts"),
    [
        (leg(0, 0, 170, 19), leg(0, 2, 150, 5), True),
        (leg(0, 0, 170, 21), leg(0, 2, 150, 5), False),
        (leg(0, 0, 170, 19), leg(0, 2, 150, 5, charge=-1), False),
        (leg(0, 0, 170, 19), leg(-1, 2, 150, 5), False),
        (leg(0, 0, 170, 19), leg(0, -1, 150, 5), False),
    ],
)
def test_a_muon_carries_on_where_a_pion_ends(pion, muon, counts):
    events = short_kaon(
        VertexTrack=[*SHORT_KAON["VertexTrack"], pion, muon], TrackCluster=[pair(2)]
    )
    arrives = PION_STARTS[0] + flight(M_PI, (210, 180))
    arrives += flight(M_MU, (24, 150), (60, 145), (19, 140))
    assert correction(events) == close_to((30 - arrives) * counts)


@pytest.mark.parametrize(
    ("clusters", "time"),
    [
        ([crash(81, 0.058)], 40),
        ([crash(79)], None),
        ([crash(200, 0.062)], None),
        ([crash(200, np.pi)], None),
        ([crash(100, t=37), crash(300, t=43), crash(400, 0.1)], 43),
    ],
)
def test_the_largest_cluster_on_the_long_kaons_line_is_its_crash(clusters, time):
    expected = time - LONG_KAON_ARRIVES if time else 0
    assert correction(short_kaon(Cluster=clusters)) == close_to(expected)


def test_a_cluster_with_a_track_is_no_crash():
    assert correction(short_kaon(Cluster=[crash()], TrackCluster=[pair(2)])) == 0


def test_the_tracks_own_times_are_averaged_by_their_hits():
    first, second, other = SHORT_KAON["Track"]
    tracks = [first | dict(t=7, n_hits=60), second | dict(t=4, n_hits=20), other | dict(t=50)]
    expected = 0.75 * (7 - PION_STARTS[0]) + 0.25 * (4 - PION_STARTS[1])
    assert correction(short_kaon(Track=tracks)) == close_to(expected)


@pytest.mark.parametrize(("late", "crossings"), [(0.49, 0), (0.51, 1), (-2.49, -2), (-2.51, -3)])
def test_the_correction_is_the_nearest_whole_number_of_crossings(late, crossings):
    clusters = [HIT | {"t": PION_ARRIVES[0] + late * PERIOD}]
    events = update(short_kaon(Cluster=clusters, TrackCluster=[pair(0)]), drop=["Timing"])
    assert correction(events) == pytest.approx(crossings * PERIOD)


def charged_kaon(p_star=236, bz=0.52, **changes):
    """The kaon has turned by 0.5 rad since the beam line. Also returns when it decays."""
    radius = 72 / (2.99792458 * bz)
    start = dict(x=radius * np.sin(0.5), y=-radius * (1 - np.cos(0.5)))
    start |= dict(px=72 * np.cos(0.5), py=-72 * np.sin(0.5), pz=54)
    collections = dict(
        KaonKink=[dict(vertex=1, p_star=p_star)],
        Vertex=[dict(x=0, y=0, z=0), dict(x=70, y=-50, z=30)],
        VertexTrack=[leg(1, 0, 240, 6), leg(1, 1, 75, 4)],
        Track=[track(238, 230, 140), track(90, 80, 55, **start)],
        Cluster=[HIT],
        TrackCluster=[pair(0)],
    )
    path, born = radius * 0.5 * 90 / 72, np.sqrt(512**2 - M_K**2)
    to_chamber = (0.85 * path, 0.8 * born + 0.2 * 90), (0.15 * path, 90)
    return events_of(**collections | changes), flight(M_K, *to_chamber, (55, 85), (4, 80))


@pytest.mark.parametrize(("p_star", "mass", "bz"), [(221, M_MU, 0.52), (219, M_PI, 0.4)])
def test_a_charged_kaons_daughter_is_a_muon_or_a_pion_by_its_momentum(p_star, mass, bz):
    events, decay = charged_kaon(p_star, bz)
    arrives = decay + flight(mass, (6, 238), (140, 234), (19, 230))
    assert correction(events, conditions={"field": {"bz": bz}}) == close_to(30 - arrives)


@pytest.mark.parametrize(
    ("p_star", "energy", "paired", "counts"),
    [(205, 31, -1, True), (205, 29, -1, False), (236, 99, -1, False), (205, 99, 0, False)],
)
def test_photons_leave_a_kaon_that_decays_to_pions(p_star, energy, paired, counts):
    clusters = [HIT | {"energy": energy}]
    events, decay = charged_kaon(p_star, Cluster=clusters, TrackCluster=[pair(-1, paired)])
    arrives = decay + np.linalg.norm([80, 180, 10]) / C
    assert correction(events) == close_to((30 - arrives) * counts)


def test_a_short_kaon_comes_before_a_charged_one():
    events = short_kaon(TrackCluster=[pair(1)], KaonKink=[dict(vertex=1, p_star=236)])
    assert correction(events) == close_to(30 - PION_ARRIVES[1])


def bell(miss, width):
    return np.exp(-((miss / width) ** 2) / 2) * min(1, 0.5 / width)


def likeliest(late, errors, tails, shift=8.0):
    """The clue that the others make likeliest. That of the tracks' own times has no tail."""
    candidates, score = np.rint(late * 1000) / 1000, 0
    for clue, error, tail in zip(late.T, errors, tails):
        miss = clue[:, None] - candidates
        if tail is None:
            wrong = bell(miss, shift) + 1e-3 * 0.5 / shift
        else:
            wrong = tail * (miss > 0) * np.exp(-abs(miss) / 6) + 0.006
        score += np.log(bell(miss, error) + wrong)
    return candidates[np.arange(len(late)), score.argmax(axis=1)]


def lateness(clues):
    """For 2,000 events, in whole picoseconds and a bit, so that no rounding is in doubt."""
    random = np.random.default_rng(2)
    scale = random.choice([1, 3, 12], (2000, 1))
    return np.round(scale * random.normal(size=(2000, clues)), 3) + 2e-4


def with_times(events, **times):
    columns = {f"{name}.t": ak.from_regular(each) for name, each in times.items()}
    return update(events[np.ones(2000, int)], columns)


@pytest.mark.parametrize("config", [{}, dict(cluster_error=0.3, track_error=0.9, chamber_shift=4)])
def test_the_likeliest_crossing_wins(config):
    pairs = [pair(0, 0, 3), pair(0, 1, 12), pair(1, 2, 18)]
    events, late = short_kaon(Cluster=[HIT] * 3 + [crash()], TrackCluster=pairs), lateness(5)
    arrive = [PION_ARRIVES[0], *PION_ARRIVES, LONG_KAON_ARRIVES]
    events = with_times(events, Cluster=late[:, :4] + arrive, Track=late[:, 4:] + [*PION_STARTS, 0])
    errors = [*(config.get("cluster_error", 0.5) * np.array([1.04, 1.64, 2.44, 2]))]
    errors.append(config.get("track_error", 2) * np.sqrt(50 / 80))
    expected = likeliest(
        late, errors, [0.04, 0.4, 0.04, 0.15, None], config.get("chamber_shift", 8)
    )
    assert np.mean(abs(start_time_correction(events, config) - expected) < 1e-4) > 0.998


def test_a_kaons_photons_count_for_less_than_its_track():
    events, decay = charged_kaon(205, Cluster=[HIT] * 4)
    arrive = [flight(M_PI, (6, 238), (140, 234), (19, 230))]
    arrive += [np.linalg.norm([80, 180, 10]) / C] * 3
    late = lateness(4)
    found = start_time_correction(with_times(events, Cluster=late + decay + arrive))
    expected = likeliest(late, [0.5, 1, 1, 1], [0.04, 0, 0, 0])
    # Photons that nothing agrees with are equally likely, so either of them may win.
    is_clear = np.diff(np.sort(late), axis=1).max(axis=1) < 2
    assert np.mean(abs(found - expected)[is_clear] < 1e-4) > 0.99


@pytest.mark.parametrize(
    ("gap", "options", "is_neutral", "counts"),
    [
        (4.1, {}, True, True),
        (3.9, {}, True, False),
        (4.1, {}, False, False),
        (3.9, {"config": {"accidental_gap": 3.8}}, True, True),
        (4.1, {"first_estimate": {"min_energy": 70}}, True, False),
    ],
)
def test_a_neutral_event_starts_with_its_second_cluster_if_the_first_stands_alone(
    gap, options, is_neutral, counts
):
    second = cluster(300, 50, 10, late=5.3)
    times = {60: -gap, 40: -1, 200: 0.5}  # the one of 40 MeV is too small to count
    others = [cluster(e, 80, 90) | {"t": second["t"] + t} for e, t in times.items()]
    events = events_of(Cluster=[second, *others])
    events = update(events, {"Tag.fully_neutral": np.full(2, is_neutral)})
    assert correction(events, **options) == close_to(5.3 * counts)


def test_retiming_needs_tags():
    with pytest.raises(kloepy.KloepyError, match="Retiming needs Tag"):
        start_time_correction(update(short_kaon(), drop=["Tag"]))
