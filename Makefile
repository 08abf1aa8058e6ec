# Every target does its own set-up, in a virtual environment in this folder.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = setup.py pyproject.toml $(shell find hjjunction/_kernels -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')
# Only the two engines have a second build, so only their tests run on it.
ENGINE_TESTS = tests/engine tests/hj tests/traffic/run tests/traffic/trips
# There is a worker on every core, so a thread that spins while it waits would only slow another.
PYTEST = OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto
# The newest pip is installed sooner than Python's bundled one, and is quicker. This way needs a pip outside to fetch it.
QUICK_VENV = $(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install -q pip
# Packages are installed uncompiled, and Python compiles the few modules that are used. It must be free to keep them.
export PIP_COMPILE = 0
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo build tools test test-slow lint docs wheel bench clean

demo: $(VENV)/needed
	$(BIN)/hjjunction demo --out out/demo --overwrite

build: $(VENV)/built

tools: $(VENV)/extra-test $(VENV)/extra-lint $(VENV)/extra-docs

test: $(VENV)/extra-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/extra-test $(VENV)/built
	$(PYTEST) -m slow
	HJJUNCTION_KERNELS=baseline $(PYTEST) -m "not one_build" $(ENGINE_TESTS)

lint: $(VENV)/extra-test $(VENV)/extra-lint
	PATH="$(abspath $(BIN)):$$PATH" ci/lint.sh

docs: $(VENV)/extra-docs
	PATH="$(abspath $(BIN)):$$PATH" ci/docs.sh

wheel:
	PYTHON=$(PYTHON) ci/wheel.sh

# Each peer is installed on its own, so that one which fails (PyClaw needs gfortran) is only reported as absent.
bench: $(VENV)/extra-dask
	$(BIN)/python ci/requirements.py bench | while read -r peer; do $(BIN)/pip install -q "$$peer" || true; done
	$(BIN)/python -m benchmarks $(SECTIONS)

clean:
	rm -rf $(VENV) build dist wheelhouse docs/_build docs/gallery *.egg-info
	find hjjunction -name '*.so' -delete

# All that runs on this processor. An older build for the other instruction set would not match it, and so is removed.
$(VENV)/needed: $(SOURCES)
	test -x $(BIN)/pip || { $(QUICK_VENV); } 2>/dev/null || $(PYTHON) -m venv $(VENV)
	find hjjunction -name 'baseline.*.so' -delete -o -name 'avx2.*.so' -delete
	HJJUNCTION_PART=needed $(BIN)/pip install -q -e .
	touch $@

$(VENV)/built: $(VENV)/needed
	HJJUNCTION_PART=spare $(BIN)/pip install -q --no-deps -e .
	touch $@

$(VENV)/extra-%: $(VENV)/needed
	$(BIN)/python ci/requirements.py $* > $@.txt
	$(BIN)/pip install -q -r $@.txt
	touch $@
