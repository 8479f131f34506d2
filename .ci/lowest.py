"""Print the lowest versions that pyproject.toml allows, as constraints for pip."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [
    needs
    for extra, needs in project["optional-dependencies"].items()
    if extra not in ("dev", "docs", "test")
]
for requirement in sum(extras, project["dependencies"]):
    name, _, lowest = requirement.partition(">=")
    if not lowest:
        sys.exit(f"pyproject.toml gives no lowest version of {name}")
    print(f"{name.partition('[')[0]}=={lowest}")
