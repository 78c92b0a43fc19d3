"""Prints pip constraints that hold each of the product's dependencies to the lowest version that it declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["dask"], *extras["mqtt"], *extras["sql"]]:
    if not (bound := re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)):
        raise SystemExit(f"pyproject.toml: {requirement} has no lower bound. Add one that the tests pass with.")
    print(f"{bound[1]}=={bound[2]}")
