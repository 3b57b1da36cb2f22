"""What every estimator must do, on seeded random plants with the noise at its extremes."""

import copy
import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from plants import holds

import zonest as zs

STEPS = 60

# Each entry: the class, its options, and the features that it serves. It must refuse the others.
ESTIMATORS = {
    "l1": ("L1Filter", {}, "unknown delays gaps"),
    "l1-window-0": ("L1Filter", {"window": 0}, "unknown delays gaps"),
    "kalman": ("ZonotopicKalmanFilter", {}, "unknown delays gaps varying"),
    "kalman-box": ("ZonotopicKalmanFilter", {"reduction": "box", "max_generators": 24}, "unknown delays gaps varying"),
    "kalman-girard": ("ZonotopicKalmanFilter", {"reduction": "girard"}, "unknown delays gaps varying"),
    "kalman-pca": ("ZonotopicKalmanFilter", {"reduction": "pca", "max_generators": 24}, "unknown delays gaps varying"),
    "exact": ("ExactEstimator", {"window": 3}, "unknown delays gaps varying"),
    "horizon": ("MovingHorizonEstimator", {}, "unknown delays gaps varying"),
    "horizon-short": ("MovingHorizonEstimator", {"window": 1}, "unknown delays gaps varying"),
    "set-valued": ("SetValuedObserver", {}, ""),
    "set-valued-poles": ("SetValuedObserver", {"poles": [0.1, 0.2, -0.3]}, ""),
    "set-valued-hinf": ("SetValuedObserver", {"gain": "hinf"}, ""),
    "set-valued-online": ("SetValuedObserver", {"gain": "online"}, "gaps varying"),
    "unknown-input": ("UnknownInputObserver", {}, "unknown"),
    "unknown-input-published": ("UnknownInputObserver", {"as_published": True, "decouple": [0]}, "unknown"),
    "unknown-input-online": ("UnknownInputObserver", {"gain": "online", "decouple": [1]}, "unknown"),
    "generalized": ("GeneralizedUIO", {}, ""),
    "generalized-published": ("GeneralizedUIO", {"as_published": True}, ""),
    "generalized-online": ("GeneralizedUIO", {"gain": "online"}, "gaps varying"),
    "generalized-online-published": ("GeneralizedUIO", {"gain": "online", "as_published": True}, "gaps varying"),
    "state-bounding": ("StateBoundingObserver", {}, "delays gaps varying"),
    "state-bounding-limits": ("StateBoundingObserver", {"state_bounds": 1e3}, "delays gaps varying"),
    "delay": ("DelayObserver", {}, "delays"),
    "delay-published": ("DelayObserver", {"as_published": True, "max_generators": 9}, "delays"),
    "interval": ("IntervalObserver", {}, "delays"),
    "window": ("FiniteWindowEstimator", {}, ""),
    "window-frobenius": ("FiniteWindowEstimator", {"window": 3, "criterion": "frobenius"}, ""),
}
FEATURES = ["", "unknown", "delays", "gaps", "varying", "unknown delays gaps"]
SERVED = [(name, f) for name, entry in ESTIMATORS.items() for f in FEATURES if set(f.split()) <= set(entry[2].split())]
REFUSED = [(name, f) for name in ESTIMATORS for f in FEATURES[1:5] if (name, f) not in SERVED]


@cache
def scenario(features, seed):
    """Return a plant with feedthrough, shared and off-centre noise, and these features; x0; y; u; the true state."""
    rng = np.random.default_rng(seed)
    time = (STEPS,) if "varying" in features else ()
    A = rng.normal(size=(*time, 3, 3))
    A *= 0.7 / np.linalg.norm(A, 2, axis=(-2, -1), keepdims=True)
    plant = zs.LinearSystem(
        A,
        rng.normal(size=(*time, 3, 2)),
        rng.normal(size=(*time, 3, 3)) + 2 * np.eye(3),
        rng.normal(size=(3, 2)),
        E=rng.normal(size=(*time, 3, 2)),
        F=rng.normal(size=(3, 4)),
        Fw=0.3 * rng.normal(size=(3, 2)),
        H=rng.normal(size=(3, 1)) if "unknown" in features else None,
        W=zs.Zonotope(rng.normal(size=2), 0.1 * rng.normal(size=(2, 3))),
        V=zs.Zonotope(rng.normal(size=4), 0.1 * rng.normal(size=(4, 4))),
        delays={h: 0.04 * rng.normal(size=(3, 3)) for h in (1, 3)} if "delays" in features else None,
    )
    x0 = zs.Zonotope(rng.normal(size=3), rng.normal(size=(3, 4)))
    history = x0.center + rng.choice([-1, 1], size=(4 if plant.delays else 1, 4)) @ x0.generators.T
    u = rng.normal(size=(STEPS, 2))
    d = 100 * rng.normal(size=(STEPS, 1)) if "unknown" in features else None
    run = zs.simulate(plant, history, STEPS, u, d=d, noise="extreme", seed=seed)
    y = run.y.copy()
    if "gaps" in features:
        y[[0, 5, 6, 40], [0, 1, 2, 1]] = np.nan
        if "unknown" not in features:
            y[20:24] = np.nan
    return plant, x0, y, u, run.x


def build(name, features, seed):
    kind, options, _ = ESTIMATORS[name]
    return getattr(zs, kind)(*scenario(features, seed)[:2], **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "features"), SERVED)
def test_the_state_is_inside_however_the_log_is_split(name, features, seed):
    estimator, (_, _, y, u, x) = build(name, features, seed), scenario(features, seed)
    whole = estimator.run(y, u, keep_sets=True)
    assert holds(whole, x) and not whole.alarm.any()
    assert np.isfinite(whole.width[5:]).all() and whole.width[-1].max() < 100
    assert len(whole.sets) == STEPS and all(whole.sets[k].contains(x[k]) for k in (7, 30, STEPS - 1))

    estimator.reset()
    cuts = [0, *np.sort(np.random.default_rng(seed).integers(STEPS, size=8)), STEPS]
    for part, (start, end) in enumerate(pairwise(cuts)):
        if part % 2:
            rows = [estimator.step(y[k], u[k]) for k in range(start, end)]
            lower, upper = (np.reshape([getattr(row, side) for row in rows], (-1, 3)) for side in ("lower", "upper"))
        else:
            lower, upper = (rows := estimator.run(y[start:end], u[start:end])).lower, rows.upper
        assert np.array_equal(lower, whole.lower[start:end]) and np.array_equal(upper, whole.upper[start:end])


@pytest.mark.parametrize(("name", "features"), REFUSED)
def test_what_cannot_be_served_is_refused_with_a_way_out(name, features):
    _, _, y, u, _ = scenario(features, 0)
    error, condition = {
        "unknown": (zs.DesignError, "unknown input"),
        "delays": (zs.DesignError, "delays"),
        "varying": (zs.DesignError, "vary in time"),
        "gaps": (ValueError, "row 0.*cannot take gaps"),
    }[features]
    with pytest.raises(error, match=f"{condition}.*use .*Filter"):
        build(name, features, 0).run(y, u)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_saving_and_pickling_go_on_bit_for_bit(name, tmp_path):
    features = max((f for served, f in SERVED if served == name), key=len)
    estimator, (_, _, y, u, _) = build(name, features, 0), scenario(features, 0)
    first = estimator.run(y[:25], u[:25])
    estimator.save(tmp_path / "saved")
    twins = [zs.load(tmp_path / "saved"), pickle.loads(pickle.dumps(estimator)), copy.deepcopy(estimator)]
    rest = estimator.run(y[25:], u[25:])
    for twin in twins:
        assert type(twin) is type(estimator) and repr(twin.design) == repr(estimator.design)
        again = twin.run(y[25:], u[25:])
        assert np.array_equal(again.lower, rest.lower) and np.array_equal(again.upper, rest.upper)
        twin.reset()
        assert np.array_equal(twin.run(y[:25], u[:25]).upper, first.upper)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_outlier_raises_an_alarm_and_the_estimator_recovers(name):
    estimator, (_, _, y, u, x) = build(name, "", 1), scenario("", 1)
    clean, y = estimator.run(y, u), y.copy()
    y[15, 0] += 1e3
    estimator.reset()
    bounds = estimator.run(y, u)
    assert bounds.alarm[15] and not bounds.alarm[:15].any() and not bounds.alarm[-10:].any()
    assert np.array_equal(bounds.upper[:15], clean.upper[:15]) and np.isfinite(bounds.width).all()
    assert (bounds.lower[-10:] <= x[-10:] + 1e-6).all() and (x[-10:] - 1e-6 <= bounds.upper[-10:]).all()
    assert np.allclose(bounds.width[-1], clean.width[-1], rtol=0.01)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_recovery_from_a_wrong_x0(name):
    (plant, x0, y, u, x), (kind, options, _) = scenario("", 2), ESTIMATORS[name]
    bounds = getattr(zs, kind)(plant, zs.Zonotope(x0.center + 200, np.zeros((3, 0))), **options).run(y, u)
    assert bounds.alarm[0] and not bounds.alarm[-10:].any() and np.isfinite(bounds.width).all()
    assert (bounds.lower[-10:] <= x[-10:] + 1e-6).all() and (x[-10:] - 1e-6 <= bounds.upper[-10:]).all()


@pytest.mark.parametrize("features", FEATURES)
def test_nothing_is_narrower_than_the_exact_hull(features):
    plant, x0, y, u, _ = scenario(features, 0)
    exact = zs.ExactEstimator(plant, x0).run(y[:30], u[:30])
    for name in (name for name, served in SERVED if served == features):
        bounds = build(name, features, 0).run(y[:30], u[:30])
        assert (bounds.lower <= exact.lower + 1e-6).all() and (exact.upper - 1e-6 <= bounds.upper).all(), name
