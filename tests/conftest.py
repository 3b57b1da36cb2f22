import pytest
from hypothesis import HealthCheck, Phase, settings
from plants import outside_data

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
    return outside_data()
