"""Print the requirements of an extra, so that it can be installed without compiling the kernels again.

With --lowest, print every requirement of the package and that extra, pinned to the lowest version allowed.
"""

import re
import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def requirements(extra: str) -> list[str]:
    found = []
    for requirement in PROJECT["optional-dependencies"][extra]:
        own = re.fullmatch(r"hjjunction\[(.*)\]", requirement)
        found += [item for name in own[1].split(",") for item in requirements(name)] if own else [requirement]
    return found


if __name__ == "__main__":
    lines = requirements(sys.argv[1])
    if "--lowest" in sys.argv:
        lines = [line.replace(">=", "==") for line in PROJECT["dependencies"] + lines]
    print("\n".join(lines))
