"""Print each dependency at its lowest allowed version. Arguments are pins that replace some."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
pins = dict(re.findall(r"([\w-]+)>=([\d.]+)", " ".join(project["dependencies"])))
pins |= dict(each.split("==") for each in sys.argv[1:] if "==" in each)
print(*(f"{name}=={version}" for name, version in pins.items()), sep="\n")
