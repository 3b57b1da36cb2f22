"""The bounds hold the state exactly: checked in rational arithmetic, with no tolerance.

Random noise leaves the state far inside its bounds, where no missing rounding term would show. So most of these tests
put it on the bound that exact arithmetic would give, and only the rounding margin keeps it inside.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import exact
import numpy as np
import pytest
from exact import assert_holds
from scenes import LONG, SCALES, SHORT, Scale, scene

import zonest as zs

REDUCTIONS = ("whitened", "box", "girard", "pca")
OBLIQUE = np.array([1.0, -3.0, 0.7])


class Method(NamedTuple):
    """An estimator with its options and what it serves. The worst choice reaches the bounds of one that is `tight`."""

    build: Callable
    serves: str = ""
    tight: bool = True
    fixed: bool = False


EVERYTHING = "delay varying gaps unknown"
METHODS = {
    "l1": Method(zs.L1Filter, "delay gaps unknown", fixed=True),
    "l1-window-0": Method(partial(zs.L1Filter, window=0)),
    "kalman": Method(zs.ZonotopicKalmanFilter, EVERYTHING),
    "exact": Method(zs.ExactEstimator, EVERYTHING),
    "exact-window": Method(partial(zs.ExactEstimator, window=2), "delay"),
    "horizon": Method(zs.MovingHorizonEstimator, EVERYTHING),
    "horizon-short": Method(partial(zs.MovingHorizonEstimator, window=2), EVERYTHING),
    "set-valued": Method(zs.SetValuedObserver, fixed=True),
    "set-valued-poles": Method(partial(zs.SetValuedObserver, poles=[0.1, 0.3, -0.4]), fixed=True),
    "set-valued-hinf": Method(partial(zs.SetValuedObserver, gain="hinf")),
    "set-valued-online": Method(partial(zs.SetValuedObserver, gain="online"), "varying gaps"),
    "unknown-input": Method(zs.UnknownInputObserver, "unknown", fixed=True),
    "unknown-input-decouple": Method(partial(zs.UnknownInputObserver, decouple=[0])),
    "unknown-input-published": Method(partial(zs.UnknownInputObserver, as_published=True), "unknown", False),
    "unknown-input-online": Method(partial(zs.UnknownInputObserver, gain="online"), "unknown"),
    "unknown-input-online-published": Method(
        partial(zs.UnknownInputObserver, gain="online", as_published=True), "unknown", False
    ),
    "generalized": Method(zs.GeneralizedUIO, fixed=True),
    "generalized-published": Method(partial(zs.GeneralizedUIO, as_published=True), "", False),
    "generalized-online": Method(partial(zs.GeneralizedUIO, gain="online"), "varying gaps"),
    "generalized-online-published": Method(
        partial(zs.GeneralizedUIO, gain="online", as_published=True), "varying gaps", False
    ),
    "state-bounding": Method(zs.StateBoundingObserver, "delay varying gaps", False),
    "delay": Method(zs.DelayObserver, "delay", fixed=True),
    "delay-published": Method(partial(zs.DelayObserver, as_published=True, max_generators=6), "delay", False),
    "interval": Method(zs.IntervalObserver, "delay", False),
    "window": Method(partial(zs.FiniteWindowEstimator, window=3), fixed=True),
    "window-frobenius": Method(partial(zs.FiniteWindowEstimator, window=5, criterion="frobenius")),
    "window-pinv": Method(partial(zs.FiniteWindowEstimator, window=3, criterion="pinv")),
}
for _reduction in REDUCTIONS:
    _options = {"reduction": _reduction, "max_generators": 10}
    METHODS[f"kalman-{_reduction}"] = Method(partial(zs.ZonotopicKalmanFilter, **_options), "unknown", False)
    METHODS[f"state-bounding-{_reduction}"] = Method(partial(zs.StateBoundingObserver, **_options), "", False)


# Each method on a plant with all that it serves, and on the plain one.
RICHEST = [(name, "+".join(method.serves.split()) or "plain") for name, method in METHODS.items()]
WORST = [(*case, scale) for case in RICHEST for scale in ("unit", "units")]
WORST += [(name, "plain", "offset") for name in METHODS]
WORST += [(name, feature, "offset") for name in ("l1", "kalman", "horizon") for feature in METHODS[name].serves.split()]


@cache
def response(name, features, units, steps, memory=None):
    """Gains do not depend on the offset, so the error is probed where rounding cannot hide its signs."""
    near = scene(features, Scale(0.0, units), steps)
    # The Kalman filter's worst choice reaches the exact hull too, and tries an observer that is not linear.
    linear = "kalman" if name.startswith(("exact", "horizon", "state-bounding")) else name
    if linear != name:
        return response(linear, features, units, steps)
    return exact.error_response(METHODS[name].build(near.system, near.x0), near.x0, steps, near.missing, memory)


def assert_on_the_bound(bounds, x, state, side):
    """The state is at the last row's bound but for the margin, which is below 1e-9 of |centre| + radius."""
    bound = (bounds.upper if side > 0 else bounds.lower)[-1, state]
    assert abs(Fraction(bound) - x[-1, state]) <= 1e-9 * (abs(bounds.center) + bounds.width / 2)[-1, state]


def run_keeping_sets(estimator, log):
    estimator.reset()
    return estimator.run(log.y, log.u, keep_sets=True)


def test_every_estimator_is_covered():
    public = {value for name in zs.__all__ if hasattr(value := getattr(zs, name), "run")}
    assert public == {getattr(method.build, "func", method.build) for method in METHODS.values()}


@pytest.mark.parametrize(("name", "features", "scale"), WORST)
def test_the_worst_noise_stays_inside(name, features, scale):
    method, here = METHODS[name], scene(features, SCALES[scale], SHORT)
    estimator, errors = method.build(here.system, here.x0), response(name, features, SCALES[scale].units, SHORT)
    for state, side in [(0, 1), (2, -1)]:
        direction = side * np.eye(3)[state]
        log = here.log(exact.worst_choice(errors, direction))
        bounds = run_keeping_sets(estimator, log)
        assert_holds(bounds, log.x)
        assert exact.clearance(bounds.sets[-1], log.x[-1], direction) >= 0
        if method.tight and scale == "unit":
            assert_on_the_bound(bounds, log.x, state, side)
    if not name.startswith("exact"):
        log = here.log(exact.worst_choice(errors, OBLIQUE / here.units))
        assert exact.clearance(run_keeping_sets(estimator, log).sets[-1], log.x[-1], OBLIQUE / here.units) >= 0


@cache
def random_log(features, scale, steps):
    here = scene(features, SCALES[scale], steps)
    return here, here.log(here.vertices(seed=1))


@pytest.mark.parametrize(("name", "features"), RICHEST)
def test_entries_with_full_mantissas(name, features):
    here, log = random_log(features, "decimal", 8 if name.startswith("exact") else 40)
    bounds = run_keeping_sets(METHODS[name].build(here.system, here.x0), log)
    assert_holds(bounds, log.x)
    for k in (0, 1, 4, 5, -1):
        for direction in (OBLIQUE / here.units, -OBLIQUE / here.units):
            assert exact.clearance(bounds.sets[k], log.x[k], direction) >= 0


@pytest.mark.parametrize("scale", ["unit", "decimal"])
@pytest.mark.parametrize("features", ["plain", "delay+gaps+unknown", "delay+varying+gaps+unknown"])
def test_estimate(features, scale):
    here, log = random_log(features, scale, 40)
    assert_holds(zs.estimate(here.system, here.x0, log.y, log.u), log.x)


@pytest.mark.parametrize("scale", ["offset", "units"])
@pytest.mark.parametrize("features", ["plain", "delay+varying+gaps+unknown"])
def test_estimate_under_the_worst_noise(features, scale):
    here, errors = scene(features, SCALES[scale], SHORT), response("kalman", features, SCALES[scale].units, SHORT)
    for direction in np.diag([1, -1, 1]):
        log = here.log(exact.worst_choice(errors, direction))
        assert_holds(zs.estimate(here.system, here.x0, log.y, log.u), log.x)


@pytest.mark.parametrize("window", [1, 4])
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("features", ["plain", "delay+varying+gaps+unknown"])
def test_smooth(features, scale, window):
    here, log = random_log(features, scale, 40)
    assert_holds(zs.smooth(here.system, here.x0, log.y, log.u, window=window), log.x)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("features", ["plain", "delay+varying+gaps+unknown"])
def test_intervals_and_limits_that_end_at_the_truth(features, scale):
    here, log = random_log(features, scale, 40)
    sides = np.random.default_rng(0).choice([0, 1, np.inf], (2, *log.y.shape), p=[0.5, 0.4, 0.1])
    y, u = zs.Interval(log.y - sides[0], log.y + sides[1]), zs.Interval(log.u, log.u + np.arange(40)[:, None] % 2)
    x = log.x.astype(float)
    system = here.system._replace(limits=(np.nextafter(x.min(axis=0), -np.inf), np.nextafter(x.max(axis=0), np.inf)))
    assert_holds(zs.estimate(system, here.x0, y, u), log.x)
    assert_holds(zs.smooth(system, here.x0, y, u, window=2), log.x)


FROZEN = [(name, "plain") for name, method in METHODS.items() if method.fixed]
FROZEN += [("l1", "unknown"), ("l1", "delay"), ("unknown-input", "unknown"), ("delay", "delay")]


@pytest.mark.parametrize(("name", "features"), FROZEN)
def test_the_worst_noise_stays_inside_a_frozen_radius(name, features):
    here = scene(features, SCALES["offset"], LONG)
    if here.d is not None:
        here = here._replace(d=np.clip(here.d, -1e6, 1e6))
    estimator, errors = METHODS[name].build(here.system, here.x0), response(name, features, Scale().units, LONG, 24)
    for direction in ([1, 0, 0], [0, 0, -1]):
        log = here.log(exact.worst_choice(errors, direction))
        estimator.reset()
        assert_holds(estimator.run(log.y, log.u), log.x)


@pytest.mark.parametrize("features", ["plain", "delay+unknown"])
def test_the_l1_filter_wakes_from_its_backlog(features):
    """Some gaps come within the backlog's reach, and the last so late that the online engine starts again."""
    here, log = random_log(features, "offset", 1760)
    y = log.y.copy()
    y[[120, 520, 521, 1720, 1721], :] = y[[540, 1740], 1] = np.nan
    assert_holds(zs.L1Filter(here.system, here.x0).run(y, log.u), log.x)


@cache
def reach_logs(features, scale):
    here = scene(features, SCALES[scale], SHORT + 4)
    errors = exact.error_response(here.system, here.x0, len(here.u))
    return here, [(i, side, here.log(exact.worst_choice(errors, side * np.eye(3)[i]))) for i, side in SIDES]


SIDES = [(state, side) for state in range(3) for side in (1, -1)]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("features", ["plain", "delay", "varying"])
def test_reach_under_the_worst_noise(features, scale):
    here, logs = reach_logs(features, scale)
    for state, side, log in logs:
        reach = partial(zs.reach, here.system, here.x0, len(log.u) - 1, log.u[:-1])
        for bounds in (reach(), reach(method="iterative")):
            assert_holds(bounds, log.x)
            assert_on_the_bound(bounds, log.x, state, side)
        assert_holds(reach(method="iterative", max_generators=9), log.x)


@cache
def sensors_at_their_limit(offset):
    """Each state has a sensor that is far better than the model, so its bounds are nearly the sensor's own."""
    system = zs.LinearSystem(np.diag([0.75, 0.5]), np.eye(2), np.diag([3.0, 0.625]), W=2.0**24, V=2.0**-4)
    x0 = zs.Zonotope([offset, -offset], 2.0**24 * np.eye(2))
    choice = np.random.default_rng(2).choice([-1, 1], exact.choices(system, x0, 14))
    u = np.tile([offset / 4, -offset / 2], (14, 1))
    return system, x0, exact.simulate(system, x0, choice, u, grid=[0.25, 0.25])


@pytest.mark.parametrize("offset", [0.0, 1e12])
@pytest.mark.parametrize("name", METHODS)
def test_a_sensor_at_its_limit(name, offset):
    system, x0, log = sensors_at_their_limit(offset)
    build = partial(zs.SetValuedObserver, poles=[0.1, 0.3]) if name.endswith("poles") else METHODS[name].build
    bounds = run_keeping_sets(build(system, x0), log)
    assert_holds(bounds, log.x)
    for direction in np.vstack([np.eye(2), -np.eye(2)]):
        assert exact.clearance(bounds.sets[-1], log.x[-1], direction) >= 0


@pytest.mark.parametrize("offset", [0.0, 1e12])
def test_a_state_narrowed_to_its_reading(offset):
    """With no process noise there is no steady gain, and the Kalman filter alone is wider than the sensor."""
    system = zs.LinearSystem([[1, 0.125], [0, 1]], np.eye(2), [[3, 0]], V=0.25)
    x0 = zs.Zonotope([offset, 0], 3 * np.eye(2))
    choice = np.random.default_rng(3).choice([-1, 1], exact.choices(system, x0, 60))
    log = exact.simulate(system, x0, choice, np.zeros((60, 2)))
    bounds = zs.estimate(system, x0, log.y, log.u)
    assert_holds(bounds, log.x)
    assert (
        bounds.width[:, 0].max()
        < 0.17 + 1e-14 * offset
        < zs.ZonotopicKalmanFilter(system, x0).run(log.y, log.u).width[-1, 0]
    )


@pytest.mark.parametrize("name", ["l1", "kalman", "horizon"])
def test_after_a_gap_in_which_the_unknown_input_reaches_every_state(name):
    here = scene("delay+unknown", SCALES["decimal"], 60)
    here = here._replace(missing=np.tile((np.arange(60) // 15 == 1)[:, None], 2))
    log = here.log(here.vertices(seed=4))
    bounds = METHODS[name].build(here.system, here.x0).run(log.y, log.u)
    assert_holds(bounds, log.x)
    assert np.isinf(bounds.width[29]).all() and np.isfinite(bounds.width[45:]).all()


@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_a_state_at_its_physical_limit(reduction):
    system, x0 = zs.LinearSystem(0.75 * np.eye(2), C=[1, 3], W=0.25, V=0.5), zs.Zonotope([0, 0], np.eye(2))
    log = exact.simulate(system, x0, np.ones(exact.choices(system, x0, 30), dtype=int), np.empty((30, 0)))
    assert (log.x == 1).all()
    observer = zs.StateBoundingObserver(system, x0, max_generators=4, reduction=reduction, state_bounds=1)
    assert_holds(observer.run(log.y), log.x)


SLOW_GAIN = np.array([[0.3], [0.0]])


@cache
def slow_log(side, offset):
    """A and A - L C are nonnegative, far from normal and slow, so constant signs are the worst at every step."""
    pole, steps = 1 - 2.0**-6, 4000
    system = zs.LinearSystem([[pole, 64], [0, pole]], np.eye(2), [2.0**-7, 0], W=[1, 2.0**-6], V=0.25)
    x0 = zs.Zonotope([offset, 0], np.diag([8.0, 0.125]))
    choice = side * np.concatenate([[1, 1], np.tile([1, 1, -1], steps)])
    u = np.tile([offset / 64, 0], (steps, 1))
    return system, x0, exact.simulate(system, x0, choice, u, grid=[2.0**-4, 2.0**-10])


@pytest.mark.parametrize(("side", "offset"), [(1, 0.0), (-1, 1e12)])
@pytest.mark.parametrize("name", ["reach", "set-valued", "unknown-input", "generalized", "delay", "interval", "l1"])
def test_slow_error_dynamics_far_from_normal(name, side, offset):
    system, x0, log = slow_log(side, offset)
    if name == "reach":
        bounds = zs.reach(system, x0, len(log.u) - 1, log.u[:-1])
    else:
        gain = np.hstack([0 * SLOW_GAIN, SLOW_GAIN]) if name == "generalized" else SLOW_GAIN
        options = {} if name == "l1" else {"gain": gain}
        bounds = METHODS[name].build(system, x0, **options).run(log.y, log.u)
    assert_holds(bounds, log.x)
    assert np.isfinite(bounds.width).all()
    if name != "l1":
        assert_on_the_bound(bounds, log.x, 0, side)
        assert_on_the_bound(bounds, log.x, 1, side)


@cache
def vanishing_log():
    """With no process noise the state falls through the subnormal numbers, and below them."""
    system = zs.LinearSystem(np.array([[3, 1], [0, 5]]) * 2.0**-40, C=[1, 1], V=2.0**-4)
    x0, steps = zs.Zonotope([3, 1], np.diag([1, 0.5])), 40
    return system, x0, exact.simulate(system, x0, np.ones(2 + steps, dtype=int), np.empty((steps, 0)))


@pytest.mark.parametrize("name", [name for name in METHODS if not name.endswith(("poles", "decouple", "-window"))])
def test_decay_below_the_subnormal_numbers(name):
    system, x0, log = vanishing_log()
    assert 0 < log.x[-1, 0] < Fraction(5e-324)
    bounds = run_keeping_sets(METHODS[name].build(system, x0), log)
    assert_holds(bounds, log.x)
    assert all(exact.clearance(kept, x, [1, 1]) >= 0 for kept, x in zip(bounds.sets, log.x, strict=True))


@pytest.mark.parametrize("method", ["explicit", "iterative"])
@pytest.mark.parametrize(
    ("rate", "start", "noise"),
    [(3e-9, 1.0, 0.0), (0.7, 1e-310, 5e-324), (1.1e5, 5e-324, 0.0), (3e7, 1.0, 0.1), (-3e7, 1e300, 1e300)],
    ids=["decay", "subnormal", "growth from subnormal", "overflow", "overflow at once"],
)
def test_reach_at_the_ends_of_the_range(method, rate, start, noise):
    system = zs.LinearSystem(rate * np.array([[1, 0.3], [0.1, 0.9]]), W=noise)
    x0 = zs.Zonotope([start, 3 * start], start * np.eye(2))
    log = exact.simulate(system, x0, np.ones(exact.choices(system, x0, 50), dtype=int), np.empty((50, 0)))
    assert_holds(zs.reach(system, x0, 49, method=method), log.x)


@pytest.mark.parametrize("method", ["explicit", "iterative"])
def test_a_constant_term_that_overflows_the_centre(method):
    system, x0 = zs.LinearSystem(1.0, W=zs.Zonotope([1.79e308], [[1.0]])), zs.Zonotope([1e306], [[1.0]])
    log = exact.simulate(system, x0, [1, 1, 1, 1], np.empty((3, 0)))
    assert_holds(zs.reach(system, x0, 2, method=method), log.x)


def test_a_sensor_gain_that_overflows_on_the_unknown_input():
    system = zs.LinearSystem([[0, 0, 0], [0, 0, 0], [2.0**330, 0, 0]], C=[2.0**1023, 2.0**1023, 0], H=[1, 1, 0], V=1)
    x0 = zs.Zonotope([0, 0, 0], np.empty((3, 0)))
    log = exact.simulate(system, x0, [0, 0, 0], np.empty((3, 0)), d=[[2.0**-30], [0], [0]])
    assert_holds(zs.ZonotopicKalmanFilter(system, x0).run(log.y), log.x)


@pytest.mark.parametrize(
    "name",
    [name for name in METHODS if name.startswith(("kalman", "state-bounding"))]
    + ["exact-window", "set-valued-online", "generalized-online", "generalized-online-published"],
)
def test_an_unseen_state_overflows_alone(name):
    system = zs.LinearSystem([[0.5, 0], [1, 3 * 2.0**40]], C=[1, 0], W=0.25, V=0.5)
    x0 = zs.Zonotope([1, 2], np.eye(2))
    log = exact.simulate(system, x0, np.ones(exact.choices(system, x0, 32), dtype=int), np.empty((32, 0)))
    bounds = run_keeping_sets(METHODS[name].build(system, x0), log)
    assert_holds(bounds, log.x)
    assert bounds.upper[-1, 1] == np.inf
    assert bounds.width[-1, 0] < 2
    assert all(exact.clearance(kept, x, [0, 1]) >= 0 for kept, x in zip(bounds.sets, log.x, strict=True))


@pytest.mark.parametrize(
    ("name", "chunks"),
    [("l1", 100), ("set-valued", 100), ("unknown-input", 2), ("generalized", 2), ("delay", 2), ("kalman", 2)],
)
def test_the_margin_is_small_and_does_not_grow(name, chunks):
    system = zs.LinearSystem([[0.5, 0.25], [-0.125, 0.375]], np.eye(2), [1, 0.5], W=[0.5, 0.25], V=0.25)
    x, rows = np.array([1024.0, -256.0]), 100_000
    centered = zs.Zonotope([0, 0], np.eye(2))
    build = METHODS[name].build
    radius = np.abs(exact.error_response(build(system, centered), centered, LONG, memory=60)).sum(axis=0)
    y = system.C @ x + np.random.default_rng(3).choice([-0.25, 0.25], (rows, 1))
    u = np.tile(x - system.A @ x, (rows, 1))

    estimator, margins = build(system, centered + x), []
    for _ in range(chunks):
        bounds = estimator.run(y, u)
        assert not bounds.alarm.any()
        margins.append((bounds.upper[-5000:] - bounds.lower[-5000:]).max(axis=0) / 2 - radius)
    assert exact.escapes(bounds.lower[-100:], bounds.upper[-100:], exact.rational(np.tile(x, (100, 1)))) == []
    size = np.abs(x) + radius
    if METHODS[name].fixed:  # the online engine also pays for its reductions
        assert (np.min(margins, axis=0) > 0).all()
        assert (np.max(margins, axis=0) < 1e-9 * size).all()
    assert (margins[-1] <= margins[0] + 1e-13 * size).all()


def plain_bounds(system, x0, log, L):
    """The exact hull of a Luenberger predictor's error, rounded to nearest. With L = 0 it is that of `reach`."""
    N, into_state = system.A - L @ system.C, system.E - L @ system.Fw
    J = np.hstack([into_state @ system.W.generators, -L @ system.F @ system.V.generators])
    constant = into_state @ system.W.center - L @ system.F @ system.V.center
    center, passing, lasting, rows = x0.center, x0.generators, 0, []
    for y, u in zip(log.y, log.u, strict=True):
        radius = np.abs(passing).sum(axis=1) + lasting
        rows.append((center - radius, center + radius))
        center = N @ center + (system.B - L @ system.D) @ u + L @ y + constant
        passing, lasting, J = N @ passing, lasting + np.abs(J).sum(axis=1), N @ J
    return np.moveaxis(rows, 1, 0)


def test_plain_floating_point_loses_the_state():
    """The scenes are sharp: the same bounds with no margin miss the state, by no more than rounding."""

    def loses(system, x0, log, L, bounds):
        lower, upper = plain_bounds(system, x0, log, L)
        assert (np.abs(upper - bounds.upper) <= 1e-9 * np.abs([lower, upper]).max(axis=(0, 1))).all()
        return bool(exact.escapes(lower, upper, log.x))

    def lost_by_observer(system, x0, logs, **options):
        observer = zs.SetValuedObserver(system, x0, **options)
        return sum(loses(system, x0, log, observer.design.L, run_keeping_sets(observer, log)) for log in logs)

    for scale in (SCALES[name] for name in ("unit", "offset", "units")):
        here, errors = scene("plain", scale, SHORT), response("set-valued", "plain", scale.units, SHORT)
        logs = [here.log(exact.worst_choice(errors, side * np.eye(3)[state])) for state, side in SIDES]
        assert lost_by_observer(here.system, here.x0, logs)

    system, x0, log = vanishing_log()
    assert lost_by_observer(system, x0, [log])

    system, x0, log = slow_log(-1, 1e12)
    assert loses(system, x0, log, SLOW_GAIN, zs.SetValuedObserver(system, x0, gain=SLOW_GAIN).run(log.y, log.u))

    here, logs = reach_logs("plain", "decimal")
    bounds = zs.reach(here.system, here.x0, len(here.u) - 1, here.u[:-1])
    assert any(loses(here.system, here.x0, log, np.zeros((3, 2)), bounds) for _, _, log in logs)
