# The targets share one compiled wheel. Each installs it in a virtual environment of its own, under .venvs.
PYTHON ?= python3
JOBS ?= $(shell nproc 2>/dev/null || sysctl -n hw.ncpu)
SOURCES := pyproject.toml meson.build meson.options $(shell find src -type f -not -name '*.pyc')
UV := .venvs/uv/bin/uv
BUILD_REQUIRES = $$($(PYTHON) -c 'import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])') ninja

# The build and the tests start hundreds of interpreters. Without cached bytecode, each spends seconds on its imports.
unexport PYTHONDONTWRITEBYTECODE

# Test processes share the cores, so their idle threads must sleep instead of spinning.
PYTEST = OMP_WAIT_POLICY=passive OPENBLAS_THREAD_TIMEOUT=4 $(<D)/bin/python -m pytest
PARALLEL = --numprocesses $(JOBS) --dist worksteal

EXTRAS_demo := plot
EXTRAS_test := test docs
EXTRAS_dev := test
EXTRAS_lint := lint
EXTRAS_bench := bench
EXTRAS_sanitize := test
EXTRAS_serial := test

.PHONY: demo quick test dev lint docs pictures compare asv truth limits sanitize serial distributions clean
.SECONDARY:
.SECONDEXPANSION:

demo: .venvs/demo/installed
	.venvs/demo/bin/python examples/demo.py

quick: .venvs/test/installed
	$(PYTEST) @tests/quick.txt $(ARGS)

test: .venvs/test/installed
	$(PYTEST) $(PARALLEL) $(ARGS)

# An editable install, which recompiles what changed on import.
dev: .venvs/dev/editable
	PATH="$(CURDIR)/.venvs/dev/bin:$$PATH" $(PYTEST) $(or $(ARGS),@tests/quick.txt)

lint: .venvs/lint/packages
	.venvs/lint/bin/ruff check .
	.venvs/lint/bin/ruff format --check .
	PATH="$(CURDIR)/.venvs/lint/bin:$$PATH" cython-lint $(shell find src -name '*.pyx' -o -name '*.pxd')
	.venvs/lint/bin/mypy

docs: .venvs/test/installed
	.venvs/test/bin/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/site

pictures: .venvs/test/installed
	.venvs/test/bin/python docs/pictures/draw.py

compare: .venvs/bench/installed
	.venvs/bench/bin/python -m benchmarks.compare $(ARGS)

asv: .venvs/bench/installed
	.venvs/bench/bin/asv machine --yes
	.venvs/bench/bin/asv run $(or $(ARGS),HEAD^!)

truth: .venvs/test/installed
	PYTHONPATH=tests .venvs/test/bin/python -m helpers.truth $(ARGS)

limits: .venvs/test/installed
	.venvs/test/bin/python -m benchmarks.limits

# The interpreter is not instrumented, so the runtime is preloaded and its own leaks are ignored.
SETUP_sanitize := -Csetup-args=-Db_sanitize=address,undefined -Csetup-args=-Db_lundef=false \
	-Csetup-args=-Dbounds_checks=true -Csetup-args=-Doptimization=1
sanitize: .venvs/sanitize/installed
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
		$(PYTEST) --capture=sys $(ARGS)

SETUP_serial := -Csetup-args=-Dopenmp=disabled
serial: .venvs/serial/installed
	$(PYTEST) $(PARALLEL) $(ARGS)

distributions:
	PYTHON=$(PYTHON) .ci/distributions

clean:
	rm -rf .venvs .asv build dist output

$(UV):
	$(PYTHON) -m venv .venvs/uv
	.venvs/uv/bin/python -m pip install --quiet uv

.venvs/%/pyvenv.cfg: | $(UV)
	$(UV) venv --quiet --python .venvs/uv/bin/python $(@D)

# The dependencies do not wait for the wheel, so `make -j` fetches them while it compiles.
.venvs/%/packages: pyproject.toml | .venvs/%/pyvenv.cfg
	$(UV) pip install --quiet --python $(@D) --requirements pyproject.toml $(addprefix --extra=,$(EXTRAS_$*))
	touch $@

.venvs/builder/tools: pyproject.toml | .venvs/builder/pyvenv.cfg
	$(UV) pip install --quiet --python $(@D) $(BUILD_REQUIRES)
	touch $@

# The build folder is kept, so that only what changed is compiled again.
build/%/wheel: $(SOURCES) .venvs/builder/tools
	@echo "Compiling subgrad, which takes a few minutes the first time."
	rm -rf $@
	PATH="$(CURDIR)/.venvs/builder/bin:$$PATH" $(UV) build --quiet --wheel --python .venvs/builder --no-build-isolation \
		-Cbuild-dir=$(@D)/meson $(SETUP_$*) --out-dir $@.new
	mv $@.new $@

# An environment with SETUP options has a wheel of its own.
.venvs/%/installed: build/$$(if $$(SETUP_$$*),$$*,release)/wheel .venvs/%/packages
	$(UV) pip install --quiet --python $(@D) --no-deps --reinstall $</*.whl
	touch $@

# Folders are prerequisites so that a new file is picked up.
.venvs/dev/editable: .venvs/dev/packages $(shell find src -type d -not -name __pycache__)
	$(UV) pip install --quiet --python $(@D) $(BUILD_REQUIRES)
	PATH="$(CURDIR)/.venvs/dev/bin:$$PATH" $(UV) pip install --quiet --python $(@D) --no-build-isolation --no-deps \
		--reinstall -Cbuild-dir=build/dev --editable .
	touch $@
