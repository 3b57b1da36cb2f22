import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from zonest import Bounds, Interval, LinearSystem, Zonotope

PLANT = LinearSystem(np.eye(2), states=["$\\bad{$", "_hidden"], dt=0.5)


@pytest.fixture(autouse=True)
def _headless():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def band(steps, index=None):
    return Bounds(np.zeros((steps, 2)), np.ones((steps, 2)), np.zeros(steps, bool), None, PLANT, index)


def outline(ax):
    return ax.collections[0].get_paths()[0].vertices


def test_a_long_run_hides_no_spike_or_alarm():
    bounds, truth = band(10**6), np.full(10**6, 0.5)
    bounds.upper[654_321, 1], bounds.alarm[333_333], truth[777_777] = 9, True, -4
    ax = bounds.plot(truth, states="_hidden")
    points = outline(ax)
    assert len(points) < 20_000
    assert points[points[:, 1].argmax()] == pytest.approx([654_321 * 0.5, 9], rel=1e-3)
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["truth"].get_ydata().min() == -4
    assert list(lines["alarm"].get_xdata()) == [333_333 * 0.5]


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_a_truth_outside_is_marked_however_little():
    truth = np.full((5, 2), 0.5)
    truth[3, 1], truth[1, 1], truth[0, 0] = np.nextafter(1, 2), np.nan, 1
    for centered in (False, True):
        first, second = band(5).plot(truth, centered=centered)
        assert "truth outside" not in lines(first) and list(lines(second)["truth outside"].get_xdata()) == [1.5]
        assert [text.get_text() for text in first.get_legend().get_texts()] == ["bounds", "truth", "truth outside"]


def test_only_a_lone_true_value_gets_a_dot():
    line = band(6).plot([0.5, 0.5, np.nan, 0.25, np.nan, np.nan], states=0).lines[0]
    assert line.get_xydata()[line.get_markevery()].tolist() == [[1.5, 0.25]]


def test_the_view_about_the_centre():
    signal = 100 * np.arange(4.0)[:, None]
    bounds = Bounds(signal - 1, signal + 1, np.zeros(4, bool))
    bounds.upper[0] = np.inf
    ax = bounds.plot(signal + 0.5, centered=True)
    assert ax.lines[0].get_ydata()[::2].tolist() == [1.5, 0.5, 0.5, 0.5] and np.abs(ax.get_ylim()).max() < 2


def test_a_wide_start_does_not_flatten_the_view_about_the_centre():
    bounds = band(100)
    bounds.upper[:3] = 1000
    assert 0.5 < bounds.plot(centered=True)[0].get_ylim()[1] < 2


def test_many_states_get_a_panel_each():
    bounds = Bounds(np.zeros((3, 9)), np.ones((3, 9)), np.zeros(3, bool))
    grid = bounds.plot()
    assert [ax.get_ylabel() for ax in grid] == [f"x[{i}]" for i in range(9)] and len(grid.figure.axes) == 9
    grid.set_title("as for one axes")
    assert bounds.plot(ax=grid) is grid and all(len(ax.collections) == 2 for ax in grid)


def test_parameters_and_faulty_sensors():
    bounds = band(4)
    bounds.parameters = {"g": Interval(np.arange(4.0), np.full(4, 9.0)), "k": Interval(bounds.lower, bounds.upper)}
    bounds.faulty = np.array([[0, 0], [0, 0], [0, 1], [0, 1]], bool)
    assert [ax.get_ylabel() for ax in bounds.plot(parameters=True)[2:]] == ["g", "k[0]", "k[1]"]
    ax = bounds.plot(states=[], parameters={"g": 2})
    assert list(lines(ax)["truth outside"].get_xdata()) == [1.5]
    assert [(patch.get_label(), patch.get_x(), patch.get_width()) for patch in ax.patches] == [("y[1] faulty", 1, 0.5)]
    with pytest.raises(ValueError, match="parameters names 'z'"):
        bounds.plot(parameters="z")


def test_names_are_drawn_as_typed():
    ax = plt.subplots()[1]
    assert band(3).plot(ax=ax) is ax
    ax.figure.canvas.draw()  # fails if the first name is read as maths
    assert [text.get_text().strip("\u200b") for text in ax.legend().get_texts()] == ["\\$\\bad{\\$", "_hidden"]


def test_infinite_bounds_run_off_the_plot():
    bounds = band(5)
    bounds.upper[0, 0], bounds.lower[:, 1], bounds.upper[:, 1] = np.inf, -np.inf, np.inf
    axes = bounds.plot()
    axes[0].figure.canvas.draw()
    assert axes[0].get_ylim()[1] < 1.2
    assert all(np.isfinite(outline(ax)).all() and outline(ax)[:, 1].max() > ax.get_ylim()[1] for ax in axes)


@pytest.mark.parametrize(
    ("index", "span"),
    [
        (pd.date_range("2024-01-01", periods=3, freq="D", tz="Asia/Tokyo"), 2),
        (pd.period_range("2024-01-01", periods=3, freq="D"), 2),
        (pd.to_timedelta([0, 3, 6], unit="s"), 6),
        (pd.Index([10.0, 12.0, 14.0]), 4),
        (pd.RangeIndex(3), 1),
        (pd.Index(pd.date_range("2024-01-01", periods=3, tz="UTC"), dtype="timestamp[s, tz=UTC][pyarrow]"), 2),
        (pd.Index(pd.date_range("2024-01-01", periods=3).date, dtype="date32[pyarrow]"), 2),
        (pd.Index(pd.to_timedelta([0, 3, 6], unit="s"), dtype="duration[ms][pyarrow]"), 6),
        (np.arange(3).astype("M8[D]"), 2),
        (np.arange(3).astype("m8[m]"), 120),
        (np.array([1.0, 1.5, 4.0]), 3),
        (pd.Index(list("abc")), 1),
    ],
)
def test_the_time_axis(index, span):
    assert np.ptp(outline(band(3, index).plot(states=0))[:, 0]) == span


def test_truth_is_matched_to_the_states():
    truth = pd.DataFrame({"_hidden": [1.0, 1.0], "$\\bad{$": [0.0, 0.0]})
    for given in (truth, truth.to_numpy()[:, ::-1]):
        assert [ax.lines[0].get_ydata()[0] for ax in band(2).plot(given, states=[1, 0])] == [1, 0]
    assert Bounds(np.zeros(2), np.ones(2), True).plot([0.25, 0.5])[1].lines[0].get_ydata()[0] == 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [({"truth": np.ones((4, 2))}, "truth has 4 rows"), ({"states": "z"}, "states names 'z'"), ({"ax": 3}, "ax must")],
)
def test_errors_leave_no_figure(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        band(3).plot(**options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("size", [2, 3])
def test_zonotopes_of_every_rank_share_the_axes(size):
    sets = [Zonotope(np.full(size, 3 * rank), np.ones((size, rank)) + np.eye(size, rank)) for rank in range(size + 1)]
    (ax,) = {zonotope.plot(label="set", lw=2) for zonotope in sets}
    ax.figure.canvas.draw()
    assert ax.get_xlim()[0] <= 0 and ax.get_xlim()[1] >= sets[-1].upper[0]
    assert sets[0].plot(ax, color="red") is ax


def test_a_zonotope_needs_fitting_axes():
    with pytest.raises(ValueError, match="project"):
        Zonotope(np.zeros(4), np.eye(4)).plot()
    with pytest.raises(ValueError, match="projection='3d'"):
        Zonotope(np.zeros(3), np.eye(3)).plot(plt.gca())
