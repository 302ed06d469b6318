PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PEER := $(VENV)-peer
RAY_PEER := $(VENV)-ray-peer
POOL_TESTS := -m pytest -n 8 --dist worksteal
BUILD_INPUTS := pyproject.toml setup.py $(shell find seisgrid -name '*.pyx' -o -name '*.pxi' -o -name '*.h')

.PHONY: demo test test-long bytecode pool-tools test-pool test-slurm test-clusters test-htcondor25 test-container soak test-install lint benchmark release peer ray-peer clean

demo: $(VENV)/.installed  ## Sweep the reference grid on synthetic Model 1.
	rm -rf runs/demo
	$(BIN)/seisgrid run jobs/anisotropy-model1.toml --out runs/demo

test: $(VENV)/.test-tools $(VENV)/.seispy bytecode
	$(BIN)/pytest -n auto --maxprocesses 4 -m 'not long' $(PYTEST_ARGS)

test-long: $(VENV)/.test-tools $(VENV)/.seispy bytecode
	$(BIN)/pytest -n auto --maxprocesses 4 -m long $(PYTEST_ARGS)

# Tests start hundreds of commands, and Python may be told to cache no bytecode.
bytecode: $(VENV)/.installed
	$(BIN)/python -m compileall -q seisgrid

pool-tools:  ## Build the wheel and unpack the daemons. The targets below do that themselves.
	tools/prepare-pool htcondor apptainer slurm

test-pool:  ## Start a real HTCondor pool, and run the tests that need one.
	tools/with-pool --apptainer $(POOL_TESTS) tests/pool/test_*.py $(PYTEST_ARGS)

test-slurm:  ## The same on a real Slurm.
	tools/with-pool --slurm $(POOL_TESTS) tests/pool/slurm $(PYTEST_ARGS)

test-clusters:  ## Both at once, as the tests mostly wait.
	tools/with-pool --apptainer --slurm $(POOL_TESTS) tests/pool/slurm tests/pool/test_*.py $(PYTEST_ARGS)

test-htcondor25:  ## With the HTCondor of Debian unstable.
	HTCONDOR_SUITE=sid $(MAKE) test-pool

test-container:  ## Build the image, and run through Apptainer on HTCondor and Slurm. Needs root.
	tools/build-test-image
	tools/with-pool --apptainer --slurm $(POOL_TESTS) tests/pool/container $(PYTEST_ARGS)

soak:  ## Inject 200 random faults into runs on HTCondor and Slurm.
	tools/with-pool --slurm -m benchmarks.soak

test-install: wheel  ## Install the wheel, and this repository's git URL, into clean venvs, and run every kind.
	tools/check-install dist/*.whl

lint: $(VENV)/.lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.test-tools $(VENV)/.benchmark-tools bytecode peer release  ## Needs gfortran and LAPACK, for the peer.
	$(BIN)/python -m benchmarks.speed $(PEER)/bin/python build/release

release: build/release  ## The last release, for the benchmarks that run beside it.

peer: $(PEER)/.installed

ray-peer: $(RAY_PEER)/.installed  ## Needs gfortran.

clean:
	rm -rf $(VENV) $(PEER) $(RAY_PEER) build runs/demo seisgrid.egg-info
	find seisgrid -name '*.so' -delete

$(VENV)/.installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.%-tools: $(VENV)/.installed
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@

$(VENV)/.seispy: $(VENV)/.test-tools tests/without-dependencies.txt
	$(BIN)/pip install --quiet --no-deps --requirement tests/without-dependencies.txt
	touch $@

build/release: | $(VENV)/.installed
	$(BIN)/pip install --quiet --no-deps --target $@ git+file://$(CURDIR)@75b7eb0

# Telewavesim builds only with NumPy's old distutils, and so only on Python 3.11.
$(PEER)/.installed:
	$(PYTHON) -m venv $(PEER)
	$(PEER)/bin/pip install --quiet 'numpy<1.24' 'setuptools<60' wheel obspy==1.4.1
	$(PEER)/bin/pip install --quiet --no-build-isolation --no-deps telewavesim==0.2.1
	touch $@

# So does PyRaysum.
$(RAY_PEER)/.installed:
	$(PYTHON) -m venv $(RAY_PEER)
	$(RAY_PEER)/bin/pip install --quiet 'numpy<1.24' 'setuptools<60' wheel obspy==1.4.1
	$(RAY_PEER)/bin/pip install --quiet --no-build-isolation --no-deps pyraysum==1.0.0
	touch $@

PACKAGING := build/packaging
SHIPPED := README.md MANIFEST.in $(shell find seisgrid jobs templates site-configs -type f ! -name '*.so' ! -name '*.pyc')
LOWEST_TESTS ?= tests/formats tests/test_cli.py tests/test_maps.py

.PHONY: wheel manylinux test-lowest test-newest

wheel: dist/.built  ## Build the sdist, and from it a wheel for this machine, in dist/.

manylinux: $(PACKAGING)/.installed  ## Build wheels for any Linux in dist/manylinux/. Needs Docker.
	$(PACKAGING)/bin/cibuildwheel --platform linux --output-dir dist/manylinux

test-lowest: wheel $(PACKAGING)/.installed  ## Run every kind and some tests on the lowest declared versions. Needs Python 3.11.
	PATH="$$PATH:$(abspath $(PACKAGING))/bin" tools/check-lowest dist/*.whl -n auto --maxprocesses 4 -m 'not long' $(LOWEST_TESTS) $(PYTEST_ARGS)

test-newest: $(PACKAGING)/.installed  ## Run every kind and the short tests on Python 3.14, from Debian unstable.
	PATH="$$PATH:$(abspath $(PACKAGING))/bin" tools/check-newest -n auto --maxprocesses 4 -m 'not long' $(PYTEST_ARGS)

dist/.built: $(BUILD_INPUTS) $(SHIPPED) | $(PACKAGING)/.installed
	rm -f dist/*.whl dist/*.tar.gz
	$(PACKAGING)/bin/python -m build --outdir dist .
	touch $@

$(PACKAGING)/.installed:
	$(PYTHON) -m venv $(PACKAGING)
	$(PACKAGING)/bin/pip install --quiet build cibuildwheel uv
	touch $@
