"""Print the project's dependencies: at their `oldest` versions, or as `darwin` needs them."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for dependency in project["dependencies"]:
    wanted, _, marker = dependency.partition(";")
    if sys.argv[1] == "oldest":
        print(dependency.replace(">=", "=="))
    elif not marker or "darwin" in marker:  # pip would judge the marker by this machine
        print(wanted)
