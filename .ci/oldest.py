"""Print the oldest version of each dependency that pyproject.toml allows, as pip requirements."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
extras = [items for name, items in project["optional-dependencies"].items() if name not in ("test", "bench")]
for requirement in sorted({item for items in (project["dependencies"], *extras) for item in items}):
    name, floor = requirement.split(">=")
    print(f"{name}=={floor}")
