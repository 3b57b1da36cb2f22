"""The main job and each solver, on an installed zonest with only its required dependencies."""

from importlib import metadata, resources

import zonest as zs

plant = zs.LinearSystem([[1, 0.1], [0, 1]], C=[1, 0], E=[0.005, 0.1], F=1)
x0 = zs.Zonotope.from_bounds([-5, -5], [5, 5])
truth = zs.simulate(plant, [1, -1], 500, noise="extreme", seed=0)
for bounds in (zs.DelayObserver(plant, x0).run(truth.y), zs.estimate(plant, x0, truth.y)):
    assert (bounds.lower <= truth.x).all() and (truth.x <= bounds.upper).all()
assert (bounds.width[-1] / 2 <= [1.01, 2.02]).all()

# The box of the Kalman filter holds the last reading, so this alarm needs the solver's proof of infeasibility.
constant, anywhere, y = zs.LinearSystem(1, C=1, V=1), zs.Zonotope.from_bounds([-9], [9]), [3, 2.1, 4.15]
assert not zs.ZonotopicKalmanFilter(constant, anywhere).run(y).alarm.any()
assert zs.ExactEstimator(constant, anywhere).run(y).alarm.tolist() == [False, False, True]
assert 1.025 <= zs.fit_noise_bounds(constant, anywhere, y).factor <= 1.02501

assert zs.__version__ == metadata.version("zonest")
assert all((resources.files("zonest") / name).is_file() for name in ("py.typed", "_core.pyi"))
print(bounds)
