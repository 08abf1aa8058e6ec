"""The compiled engines. The build for this processor is chosen once, on import.

No infinity or NaN may enter a kernel: the compiler is told that there are none.
"""

import importlib.util
import os
from types import ModuleType

from hjjunction._base.errors import InputError

if importlib.util.find_spec("hjjunction._kernels.common.threads") is None:
    raise ImportError(
        "hjjunction's kernels are not compiled for this Python. In the checkout, run `make build` and use "
        ".venv/bin/python, or run `pip install -e .`. If you installed hjjunction already, start Python in "
        "another folder, so that the checkout does not hide it."
    )

from hjjunction._kernels.common.threads import build_facts

FACTS = build_facts()
AVAILABLE = ["baseline", "avx2"] if FACTS["avx2_is_built"] and FACTS["cpu_has_avx2"] else ["baseline"]

IN_USE = os.environ.get("HJJUNCTION_KERNELS", "").strip().lower() or AVAILABLE[-1]
if IN_USE not in AVAILABLE:
    raise InputError(f"HJJUNCTION_KERNELS is {IN_USE!r}, but this machine can run only {' and '.join(AVAILABLE)}.")


def build_in_use(package: str) -> ModuleType:
    name = f"{package}.{IN_USE}"
    if importlib.util.find_spec(name) is None:
        raise ImportError(f"hjjunction's {IN_USE} kernels are not compiled. In the checkout, run `make build`.")
    return importlib.import_module(name)
