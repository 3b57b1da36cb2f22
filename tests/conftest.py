"""Settings for all the tests, and a guide to the modules beside this one that they share.

plants, nonlinear_plants, continuous_plants: the plants of the papers and of the outside data.
dense: random linear plants, and a plain linear program for their exact hull.
exact: simulation in rational arithmetic, and comparisons with no tolerance.
scenes: the plant on which the guarantee is checked in that way.
"""

import plants
import pytest
from hypothesis import HealthCheck, Phase, settings

pytest.register_assert_rewrite("exact")

# Shrinking repeats a design hundreds of times, which would make a failure look like a hang.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    return plants.outside_data()
