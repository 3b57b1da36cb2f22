"""Every example runs, prints what it should, and saves a plot."""

import importlib
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from plants import TCLAB_PERIODS
from pytest import approx

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
# For each paper's script, the last half-widths of the paper's method and of `estimate`.
PAPERS = {
    "explicit_reachability": ("as published 0.2077 0.3056 0.4068", [0.1, 0.28, 0.1]),
    "generalized_observer": ("GSUIO 0.9561 0.9515", [0.791, 0.6537]),
    "state_bounding_observer": ("as published 0.6", [0.2942, 0.1841, 0.1512]),
    "delay_observer": ("as published 0.02534 0.01386", [0.001, 0.0015]),
    "finite_window": ("L1 2.6 0.8 0.9", [2.6, 0.8, 0.9]),
}
LOG = "Time (sec), Heater 1, Heater 2, Temperature 1, Temperature 2\n0,70,0,21.1,19.7\n2,60,5,21.2,19.8\n4,50,9,,19.9\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a script in this process, which spares its imports. Check its plot, and return its output."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        image = plt.imread(tmp_path / f"{name}.png")[..., :3]
        assert (np.ptp(image, axis=-1) > 0.1).mean() > 1e-3, "nothing is drawn in colour"
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    plt.switch_backend("Agg")
    yield run
    plt.close("all")


@pytest.fixture
def heater(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module("heater")


def test_no_example_is_left_out():
    assert {file.stem for file in EXAMPLES.glob("*.py")} == {
        *PAPERS,
        "heater",
        "sensor_fault",
        "pendulum",
        "robot",
        "compare",
        "paper_examples",
    }


def test_heater_simulated(run):
    output = run("heater")
    assert "0 alarms" in output and "always inside: True" in output


@pytest.mark.parametrize(("name", "period"), TCLAB_PERIODS.items())
def test_heater_on_a_real_log(run, data, name, period):
    output = run("heater", data / "tclab" / f"{name}_MIMO_data.txt")
    assert f" {period} s apart, 0 alarms" in output
    lower, upper = map(float, re.findall(r"\[ *([\d.]+), *([\d.]+)\]", output)[-1])
    # The weights promise 2.52, and the interval filter narrows that where the readings allow.
    assert upper - lower == approx({"2nd_order": 2.52, "Energy_balance": 2.38, "Hybrid": 2.37}[name], abs=0.03)


@pytest.mark.parametrize(("name", "floor"), [("2nd_order", 3.657), ("Energy_balance", 3.471), ("Hybrid", 10.733)])
def test_the_fitted_bounds_in_the_manual(heater, data, name, floor):
    log = heater.read_log(data / "tclab" / f"{name}_MIMO_data.txt")
    fit = heater.zs.fit_noise_bounds(heater.heater_plant(log.dt, 1), heater.X0, log.y, log.u, scale="W")
    assert fit.factor == approx(floor, abs=1e-3)
    assert f"| {log.dt:g} s | {floor} |" in (ROOT / "docs" / "logs.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "content",
    [
        LOG.encode(),
        LOG.encode("utf-8-sig"),
        LOG.encode("utf-16"),
        LOG.replace(",", ";").encode(),
        LOG.replace("\n", "\r\n\r\n").encode(),
        "\n".join(",".join(line.split(",")[::-1]) for line in LOG.splitlines()).encode(),
    ],
    ids=["plain", "byte-order mark", "UTF-16", "semicolons", "empty lines", "other order"],
)
def test_heater_reads_a_log(heater, tmp_path, content):
    (tmp_path / "log.csv").write_bytes(content)
    log = heater.read_log(tmp_path / "log.csv")
    assert log.dt == 2
    np.testing.assert_array_equal(log.y, [[21.1, 19.7], [21.2, 19.8], [np.nan, 19.9]])
    np.testing.assert_array_equal(log.u, [[70, 0, 23], [60, 5, 23], [50, 9, 23]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read log.csv"),
        ("", "a header and at least two samples"),
        (LOG.replace("Heater 2", "Fan"), "must name each of these columns"),
        (LOG.replace(",", ";").replace(".", ","), "line 2: Temperature 1 must be a plain number"),
        (LOG.replace("(sec)", "(ms)"), "Time must be in"),
        (LOG.replace("21.2", "21,2"), "line 3 has 6 fields"),
        (LOG.replace("21.2", "hot"), "line 3: Temperature 1"),
        (LOG.replace("60", ""), "line 3: Heater 1"),
        (LOG.replace("60", "600"), "from 0 to 100"),
        (LOG + "8,50,9,21,20\n", "line 5 comes 4 s after"),
    ],
)
def test_heater_refuses_a_bad_log(run, capsys, text, message):
    if text is not None:
        Path("log.csv").write_text(text)
    with pytest.raises(SystemExit):
        run("heater", "log.csv")
    assert message in capsys.readouterr().err


def names_the_sensor(output):
    return re.search(r"from step (\d+)\nsensor 1 is never named\nsensor 2 is named at step \1\n", output)


def test_sensor_fault_simulated(run):
    output = run("sensor_fault")
    assert names_the_sensor(output) and "tolerate=1: the true state is outside in 0 of 200 rows" in output
    assert int(re.search(r"plain: the true state is outside in (\d+)", output)[1]) > 50


def test_sensor_fault_on_a_real_log(run, data):
    assert names_the_sensor(run("sensor_fault", data / "tclab" / "Hybrid_MIMO_data.txt"))


@pytest.mark.filterwarnings("ignore:the bounds on some states may grow")
@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_comparison(run, name):
    output, (published, best) = " ".join(run(name).split()), PAPERS[name]
    assert published in output and "MISSES" not in output
    found = re.search(r"estimate ([\d. ]+) holds", output)[1]
    assert [float(width) for width in found.split()] == approx(best, rel=0.01)


def test_the_table_in_the_manual_is_what_compare_prints(run):
    table = "\n".join(line for line in run("compare").splitlines() if line.startswith("|"))
    assert "`L1Filter`" in table
    assert f"\n\n{table}\n\n" in (ROOT / "docs" / "choosing.md").read_text(encoding="utf-8")


def test_pendulum_simulated(run):
    output = run("pendulum")
    assert "0 alarms, and the rate is outside at 0" in output and "withheld angles, 0 are outside" in output
    lower, upper = map(float, re.search(r"narrows a to \[(.*), (.*)\]", output).groups())
    assert lower <= 64.219 <= upper <= lower + 8


def test_robot(run):
    assert "inside its box at 1500 of 1500 rows, with 0 alarms" in run("robot")


def test_robot_on_the_real_log(run, data):
    output = run("robot", data / "uwb" / "Data_Indoor_UWB.txt")
    assert "inside its box at 7273 of 7273 rows, with 0 alarms" in output
    assert float(re.search(r"rows: (\S+) m", output)[1]) <= 0.73
