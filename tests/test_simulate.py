import numpy as np
import pytest

from zonest import LinearSystem, Zonotope, simulate


@pytest.mark.parametrize("time", [(), (12,)])
def test_every_term_against_a_plain_loop(time):
    rng = np.random.default_rng(0)
    A, B, C, D, E, F, Fw, H, A3 = rng.integers(-2, 3, (9, *time, 2, 2))  # small integers keep everything exact
    w, v = np.array([1, -2]), np.array([3, 1])
    plant = LinearSystem(A, B, C, D, E=E, F=F, Fw=Fw, H=H, W=Zonotope(w, []), V=Zonotope(v, []), delays={3: A3})
    history, u, d = (rng.integers(-2, 3, (rows, 2)) for rows in (4, 10, 10))
    run = simulate(plant, history, 10, u, d=d)
    x = {-h: row for h, row in enumerate(history)}
    for k in range(10):
        now = k if time else ...
        x[k + 1] = A[now] @ x[k] + A3[now] @ x[k - 3] + B[now] @ u[k] + E[now] @ w + H[now] @ d[k]
        assert np.array_equal(run.x[k], x[k])
        assert np.array_equal(run.y[k], C[now] @ x[k] + D[now] @ u[k] + F[now] @ v + Fw[now] @ w)


def test_one_state_stands_for_the_whole_history():
    assert simulate(LinearSystem(1, delays={1: 1}), 1, 6).x[:, 0].tolist() == [1, 2, 3, 5, 8, 13]


def test_noise():
    plant = LinearSystem(0, C=0, Fw=1, W=Zonotope(1, 0.5), V=0.25)
    x, y = simulate(plant, 0, 500, noise="extreme", seed=0)
    assert set(x[1:, 0]) == {0.5, 1.5}
    assert set((y[:-1] - x[1:])[:, 0]) == {-0.25, 0.25}  # the sensor and the state share one w
    x = simulate(plant, 0, 500, seed=0).x[1:]
    assert 0.5 <= x.min() < 0.55 and 1.45 < x.max() <= 1.5
    assert np.array_equal(x, simulate(plant, 0, 500, seed=0).x[1:])
    assert simulate(plant, 0, 0).y.shape == (0, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(LinearSystem(2), 1, 2000), "overflows float64 at step 1024"),
        (lambda: simulate(LinearSystem(1, 1), 1, 3), "u is missing"),
        (lambda: simulate(LinearSystem(1, 1), 1, 3, [1, 2]), "u has 2 rows but steps is 3"),
        (lambda: simulate(LinearSystem(1), 1, 3, d=[1, 2, 3]), "no unknown inputs"),
        (lambda: simulate(LinearSystem(np.ones((2, 1, 1))), 1, 3), "cover 2 steps"),
        (lambda: simulate(LinearSystem(1, delays={2: 1}), [1, 2], 3), r"back to x\[-2\]"),
        (lambda: simulate(LinearSystem(1), Zonotope(0, 1), 3), "not a Zonotope"),
        (lambda: simulate(LinearSystem(1), 1, 10**12), "past the limit"),
        (lambda: simulate(LinearSystem(1), 1, 3, noise="normal"), "noise must be"),
        (lambda: simulate(LinearSystem(1), 1, 3, seed=-1), "seed must be"),
        (lambda: simulate([[1]], 1, 3), "system must be"),
    ],
)
def test_errors(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
