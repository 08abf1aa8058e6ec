#!/usr/bin/env bash
# The tests, on kernels built with bounds checks, AddressSanitizer and UBSan. Needs gcc. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/scratch_copy.sh"
sanitizers="-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero -fno-sanitize-recover=all"
"${PYTHON:-python3}" -m venv .venv
CC=gcc HJJUNCTION_CHECKED=1 CFLAGS="$sanitizers" LDFLAGS="$sanitizers" .venv/bin/pip install -q -e ".[test]"

# Python is not built with the sanitizer, so its runtime is preloaded, with libstdc++ for other packages' exceptions.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc
for build in $(.venv/bin/python -c "from hjjunction._kernels import AVAILABLE; print(*AVAILABLE)"); do
    HJJUNCTION_KERNELS=$build .venv/bin/python -m pytest -q -n auto --capture=sys "$@"
done
