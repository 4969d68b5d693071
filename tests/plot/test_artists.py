"""What the pictures hold: the places, sizes and labels of their artists."""

import awkward as ak
import numpy as np
import pytest
from matplotlib.figure import Figure

import kloepy
from kloepy.detector import calorimeter, chamber
from kloepy.events import make_events, update
from kloepy.plot import display
from kloepy.plot.internal import compare_shapes
from support import rows

BZ = 0.4
BIRTHS = np.array([[1, -2, 3], [40, 25, -30], [60, 50, 35], [10, 260, 20]])
FIRST = "x_first y_first z_first px_first py_first pz_first".split()


def place(x, y, z, **others):
    return dict(x=x, y=y, z=z, **others)


def helix(start, momentum, charge, path):
    transverse, size = momentum[0] + 1j * momentum[1], np.linalg.norm(momentum)
    bend = -charge * 2.99792458 * BZ
    step = transverse * (np.exp(1j * bend * path / size) - 1) / (1j * bend)
    return np.array(start) + np.array([step.real, step.imag, momentum[2] * path / size])


def particle(pdg, momentum, vertex=0, parent=-1, first=(np.nan,) * 6):
    row = dict(zip(["px", "py", "pz", *FIRST], [*momentum, *first]))
    return row | dict(pdg=pdg, vertex=vertex, parent=parent)


PARTICLES = {
    "decays": particle(130, (80, 50, -60)),
    "unseen": particle(-14, (50, 50, 0), 2, parent=0),
    "too soft": particle(22, (0, 3, 3.9), 1, parent=0),
    "to the barrel": particle(22, (4.1, 0, 3)),
    "to an endcap": particle(22, (30, 0, -40), 1),
    "to a quadrupole": particle(22, (10, 0, 90)),
    "kinks": particle(321, (90, 150, 70)),
    "radiates": particle(11, (300, 100, 50), first=(25, 8, 7, 290, 120, 50)),
    "of the kink": particle(12, (50, 50, 0), 2, parent=6),
    "of the electron": particle(22, (0, 1, 0), 1, parent=7),
    "cosmic": particle(13, (0, -9e4, 0), 3),
}
DRAWN = [name for name in PARTICLES if not name.startswith(("unseen", "too", "of"))]


@pytest.fixture(scope="module")
def event():
    collections = dict(
        Hit=[dict(layer=3, wire=17), dict(layer=40, wire=200)],
        WireDigit=[dict(layer=9, wire=5)],
        Cell=[place(150, -140, 60, energy=49), place(-80, 90, 175, energy=-3)],
        Cluster=[place(-190, 80, 30, energy=51.2), place(70, 60, -178, energy=49)],
        Vertex=[place(4, -7, 11)],
        Track=[place(28, 9, -6, px=120, py=-50, pz=70, charge=-1, length=150)],
        Particle=list(PARTICLES.values()),
        ParticleVertex=[place(*each) for each in BIRTHS],
    )
    fields = {name: rows(name, [], each) for name, each in collections.items()}
    tags = ak.zip(dict(ks_pipi=[False, True], kl_crash=[True, False]))
    return make_events(fields | {"run": [30, 31], "event": [7, 8], "Tag": tags})


@pytest.fixture(scope="module")
def figure(event):
    return display(event, -1, conditions={"field": {"bz": BZ}})


def in_space(front, above):
    """Points from their two views, which must agree in x."""
    assert np.array_equal(front[:, 0], above[:, 1])
    return np.column_stack([front, above[:, 0]])


def lines(figure, label):
    views = [
        [line.get_xydata() for line in axes.lines if line.get_label().startswith(label)]
        for axes in figure.axes
    ]
    return list(map(in_space, *views))


def markers(axes, label):
    (found,) = (each for each in axes.collections if each.get_label() == label)
    return found


@pytest.mark.parametrize(
    ("label", "points", "sizes"),
    [
        ("cells", [[150, -140, 60], [-80, 90, 175]], [34, 6]),
        ("clusters [MeV]", [[-190, 80, 30], [70, 60, -178]], [81.2, 79]),
        ("vertices", [[4, -7, 11]], [40]),
    ],
)
def test_markers_are_at_their_places_and_grow_with_energy(figure, label, points, sizes):
    views = [markers(axes, label) for axes in figure.axes]
    assert in_space(*(each.get_offsets().data for each in views)).tolist() == points
    assert views[0].get_sizes() == pytest.approx(sizes)


def test_clusters_over_50_mev_show_their_energy(figure):
    found = [[(text.get_text(), *text.xy) for text in axes.texts] for axes in figure.axes]
    assert found == [[("51", -190, 80)], [("51", 30, -190)]]


def test_wires_are_those_of_the_hits_or_else_of_the_digits(event, figure):
    bare = display(update(event, drop=["Hit", "Track.length", "ParticleVertex"]), 1)
    for each, wires in (figure, ([3, 40], [17, 200])), (bare, ([9], [5])):
        found = markers(each.axes[0], "wires").get_offsets().data
        assert found == pytest.approx(chamber.nominal().position(*wires))
    assert lines(bare, "tr") == []


def test_a_track_is_its_helix_in_the_given_field(figure):
    (points,) = lines(figure, "tracks")
    assert points[0] == pytest.approx([28, 9, -6])
    assert points[-1] == pytest.approx(helix((28, 9, -6), (120, -50, 70), -1, 150), abs=0.01)


@pytest.fixture(scope="module")
def truth(figure):
    return dict(zip(DRAWN, lines(figure, "true"), strict=True))


def test_a_true_particle_runs_from_its_birth_to_that_of_its_last_daughter(truth):
    assert truth["decays"].tolist() == BIRTHS[[0, 0, 1]].tolist()
    points = truth["kinks"]
    assert points[[0, -1]].tolist() == BIRTHS[[0, 2]].tolist()
    path = (points[-2, 2] - 3) * np.linalg.norm([90, 150, 70]) / 70
    assert points[-2] == pytest.approx(helix(BIRTHS[0], (90, 150, 70), 1, path), abs=0.01)
    assert path == pytest.approx(80, abs=7)  # where it passes nearest


def test_an_electron_goes_on_from_its_first_hit_although_it_radiates(truth):
    points = truth["radiates"]
    path = (points[-1, 2] - 7) * np.linalg.norm([290, 120, 50]) / 50
    assert points[:2].tolist() == [[1, -2, 3], [25, 8, 7]]
    assert points[-1] == pytest.approx(helix((25, 8, 7), (290, 120, 50), -1, path), abs=0.01)
    assert np.hypot(*points[-1, :2]) > 205


@pytest.mark.parametrize(
    ("name", "axis", "limit"),
    [
        ("to the barrel", 0, 205.1),
        ("to an endcap", 2, -174.5),
        ("to a quadrupole", 2, 46),
        ("cosmic", 1, -204.9),
    ],
)
def test_a_true_particle_stops_with_its_first_step_into_matter(truth, name, axis, limit):
    before, last = truth[name][-2:, axis] / limit
    assert before < 1 < last


def test_neutral_particles_are_dotted(figure):
    true = [line for line in figure.axes[0].lines if line.get_label().startswith("true")]
    found = [(line.get_label(), line.get_linestyle()) for line in true]
    assert found == [("true neutral", ":")] * 4 + [("true charged", "-")] * 3


def test_the_title_and_the_axes_say_what_is_shown(figure):
    assert figure.get_suptitle() == "run 31, event 8, ks_pipi"
    labels = [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes]
    assert labels == [("x [cm]", "y [cm]"), ("z [cm]", "x [cm]")]
    for axes in figure.axes:
        assert (axes.get_xlim(), axes.get_ylim(), axes.get_aspect()) == ((-240, 240),) * 2 + (1,)


def test_the_first_event_is_shown_by_default_and_none_before_it(event):
    figure = display(update(event, drop=set(event.fields) - {"event"}))
    assert (figure.get_suptitle(), figure.legends) == ("event 7", [])
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(kloepy.KloepyError, match="no entry -3 among 2"):
        display(event, -3)


def test_the_barrel_has_24_modules_that_meet_around_the_chamber(figure):
    geometry, axes = calorimeter.nominal(), figure.axes[0]
    corners = np.array([patch.get_xy()[:4] for patch in axes.patches])
    corners = (corners - [geometry.axis_x, geometry.axis_y]) @ [1, 1j]
    angles = np.radians(15 * np.arange(24)[:, None] + [-7.5, -7.5, 7.5, 7.5])
    radii = np.array([200.1, 223.1, 223.1, 200.1]) / np.cos(np.radians(7.5))
    assert corners == pytest.approx(radii * np.exp(1j * angles))
    for line, radius in zip(axes.lines, [10, 25, 198]):
        circle = line.get_xydata() @ [1, 1j]
        assert abs(circle) == pytest.approx(radius)
        assert abs(np.diff(circle)).sum() == pytest.approx(2 * np.pi * radius, rel=1e-3)


def test_from_above_each_part_is_drawn_on_each_side(figure):
    def box(z, x):
        return sorted((round(a, 3), round(b, 3)) for a in z for b in x)

    boxes = [box((-215, 215), (side * 200.1, side * 223.1)) for side in (1, -1)]
    for z, x in np.array([[(46, 200), (4.4, 18)], [(169.5, 192.5), (26, 194)]]):
        boxes += [box(end * z, side * x) for end in (1, -1) for side in (1, -1)]
    axes = figure.axes[1]
    found = [sorted(map(tuple, patch.get_xy()[:4].round(3))) for patch in axes.patches]
    assert sorted(found) == sorted(boxes)
    for line, side in zip(axes.lines, [-1, 1]):
        z, x = line.get_data()
        assert (side * x)[[0, 29, 30, 59, 60]] == pytest.approx([25, 198, 198, 25, 25])
        assert z == pytest.approx(chamber.end_plate_z(x) * np.repeat([1, -1, 1], [30, 30, 1]))


def test_kloepys_histogram_is_scaled_to_the_entries_of_the_reference():
    axes = Figure().subplots()
    ours, theirs = np.array([1.5, 1.5, 1.5, 3]), np.array([1.2] * 4 + [2.5] * 6)
    compare_shapes(axes, ours, theirs, "KLOE", np.array([1.0, 2, 3, 4]), "E [MeV]")
    assert axes.patches[0].get_data().values.tolist() == [7.5, 0, 2.5]
    points = axes.containers[-1].lines[0].get_xydata()
    assert points.tolist() == [[1.5, 4], [2.5, 6], [3.5, 0]]
    assert {text.get_text() for text in axes.get_legend().get_texts()} == {"kloepy", "KLOE"}
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_ylim()[0]) == ("E [MeV]", "entries", 0)
