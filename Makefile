# Each target makes its own virtual environment under .venvs.
PYTHON ?= python3
SOURCES := pyproject.toml meson.build meson.options $(shell find src -type f -not -name '*.pyc')
EXTRAS_demo := plot
EXTRAS_test := test
EXTRAS_bench := bench

.PHONY: demo test dev lint compare asv truth limits sanitize serial distributions clean
.PRECIOUS: .venvs/%/bin/python .venvs/%/installed

demo: .venvs/demo/installed
	.venvs/demo/bin/python examples/demo.py

# Tests the built wheel, as users get it.
test: .venvs/test/installed
	.venvs/test/bin/python -m pytest $(ARGS)

# An editable install, which recompiles what changed on import.
dev: .venvs/dev/editable
	PATH="$(CURDIR)/.venvs/dev/bin:$$PATH" python -m pytest $(ARGS)

lint: .venvs/lint/tools
	.venvs/lint/bin/ruff check .
	.venvs/lint/bin/ruff format --check .
	PATH="$(CURDIR)/.venvs/lint/bin:$$PATH" cython-lint $(shell find src tests benchmarks examples -name '*.pyx' -o -name '*.pxd')
	.venvs/lint/bin/mypy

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
EXTRAS_sanitize := test
sanitize: .venvs/sanitize/installed
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
		.venvs/sanitize/bin/python -m pytest --capture=sys $(ARGS)

SETUP_serial := -Csetup-args=-Dopenmp=disabled
EXTRAS_serial := test
serial: .venvs/serial/installed
	.venvs/serial/bin/python -m pytest $(ARGS)

distributions:
	PYTHON=$(PYTHON) .ci/distributions

clean:
	rm -rf .venvs .asv build dist output

.venvs/%/bin/python:
	$(PYTHON) -m venv .venvs/$*
	$@ -m pip install --quiet "pip>=23.1"

.venvs/%/installed: .venvs/%/bin/python $(SOURCES)
	$< -m pip install --quiet $(SETUP_$*) ".[$(EXTRAS_$*)]"
	touch $@

# Folders are prerequisites so that a new file is picked up.
.venvs/dev/editable: .venvs/dev/bin/python pyproject.toml $(shell find src -type d -not -name __pycache__)
	$< -m pip install --quiet meson-python Cython ninja scipy
	PATH="$(CURDIR)/.venvs/dev/bin:$$PATH" python -m pip install --quiet --no-build-isolation \
		--config-settings=build-dir=build/dev --editable ".[test]"
	touch $@

.venvs/lint/tools: .venvs/lint/bin/python pyproject.toml
	$< -m pip install --quiet $$($< -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*p["dependencies"], *p["optional-dependencies"]["lint"])')
	touch $@
