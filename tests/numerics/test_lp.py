import signal
import threading

import highspy
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from zonest._numerics.lp import LinearProgram


def random_program(seed, rows=4, columns=12):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, columns))
    return rng.normal(size=columns), A, A @ rng.uniform(-0.5, 0.5, columns)


def solve_random(seed):
    cost, A, b = random_program(seed)
    return LinearProgram(cost, A, b, b, -1, 1).solve()


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, scipy.sparse.csc_array, scipy.sparse.coo_matrix])
def test_matches_scipy(form):
    cost, A, b = random_program(0)
    expected = linprog(cost, A_eq=A, b_eq=b, bounds=(-1, 1))
    found = LinearProgram(cost, form(A), b, b, -1, 1).solve()
    assert found.status == "optimal"
    assert found.ray is None
    assert_allclose(found.x, expected.x, atol=1e-9)
    assert_allclose([found.value, found.duals @ b - np.abs(cost - A.T @ found.duals).sum()], expected.fun)


def test_every_change_gives_what_a_fresh_program_gives():
    cost, A, b = random_program(1)
    program = LinearProgram(-cost[:10], A[:, :10], b, b, -2, 2)
    assert program.solve().status == "optimal"
    program.add_columns(cost[10:], -1, 1, A[:, 10:])
    program.set_cost(cost)
    program.set_bounds(-1, 1, np.arange(10)[::-1])
    assert program.shape == A.shape
    assert_allclose(program.solve().x, solve_random(1).x, atol=1e-9)


@pytest.mark.parametrize("factor", [100, -100])
@pytest.mark.parametrize("columns", [0, 1, 12])
@pytest.mark.parametrize("entries", [0, 1])
def test_ray_proves_infeasibility(factor, columns, entries):
    cost, A, b = random_program(2)
    A = entries * A[:, :columns]
    found = LinearProgram(cost[:columns], A, factor * b, factor * b, -1, 1).solve()
    assert found.status == "infeasible"
    assert np.abs(found.ray @ A).sum() < found.ray @ (factor * b)


def test_statuses():
    assert LinearProgram([1, 0], np.array([[1.0, 1.0]]), 0, 0).solve().status == "unbounded"
    assert LinearProgram([1, -1], np.zeros((0, 2)), 0, 0, -1, 1).solve().value == -2
    assert LinearProgram(0, np.zeros((2, 0)), -1, 1).solve().status == "optimal"
    assert LinearProgram(1, np.array([[1e300]]), 0, 1).solve().status == "failed"
    cost, A, b = random_program(3)
    assert LinearProgram(cost, A, b, b, -1, 1, options={"simplex_iteration_limit": 1}).solve().status == "failed"


def test_is_quiet(capfd):
    solve_random(0)
    assert capfd.readouterr() == ("", "")


def test_short_lived_threads_agree_with_one_thread():
    found = {}
    for first in range(0, 120, 6):
        threads = [
            threading.Thread(target=lambda seed=seed: found.update({seed: solve_random(seed)}), daemon=True)
            for seed in range(first, first + 6)
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(60)
    for seed in range(120):
        assert_array_equal(found[seed].x, solve_random(seed).x)


def test_lives_beside_the_users_own_solvers():
    for threads in (3, 2):
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", threads)
        own.addVar(0, 1)
        assert own.run() == highspy.HighsStatus.kOk
        assert linprog([1], bounds=(0, 1)).success
        assert solve_random(0).status == "optimal"


def test_ctrl_c_stops_a_long_solve():
    cost, A, _ = random_program(4, rows=700, columns=1400)
    program = LinearProgram(cost, A, 0, 0, -1, 1)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            program.solve()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert program._highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
    program.set_bounds(0, 0, np.arange(len(cost)))
    assert program.solve().status == "optimal"
