"""Print each dependency at its lowest allowed version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for name, version in re.findall(r"([\w-]+)>=([\d.]+)", " ".join(project["dependencies"])):
    print(f"{name}=={version}")
