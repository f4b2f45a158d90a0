# Each target makes its own virtual environment under .venvs.
PYTHON ?= python3
SOURCES := pyproject.toml meson.build meson.options $(shell find src -type f -not -name '*.pyc')
EXTRAS_demo := plot
EXTRAS_test := test
EXTRAS_bench := bench

.PHONY: demo test dev lint compare asv clean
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
	.venvs/lint/bin/cython-lint $(shell find src tests benchmarks examples -name '*.pyx' -o -name '*.pxd')
	.venvs/lint/bin/mypy

compare: .venvs/bench/installed
	.venvs/bench/bin/python -m benchmarks.compare $(ARGS)

asv: .venvs/bench/installed
	.venvs/bench/bin/asv machine --yes
	.venvs/bench/bin/asv run $(or $(ARGS),HEAD^!)

clean:
	rm -rf .venvs .asv build dist output

.venvs/%/bin/python:
	$(PYTHON) -m venv .venvs/$*

.venvs/%/installed: .venvs/%/bin/python $(SOURCES)
	$< -m pip install --quiet ".[$(EXTRAS_$*)]"
	touch $@

# Folders are prerequisites so that a new file is picked up.
.venvs/dev/editable: .venvs/dev/bin/python pyproject.toml $(shell find src -type d -not -name __pycache__)
	$< -m pip install --quiet meson-python Cython ninja
	PATH="$(CURDIR)/.venvs/dev/bin:$$PATH" python -m pip install --quiet --no-build-isolation \
		--config-settings=build-dir=build/dev --editable ".[test]"
	touch $@

.venvs/lint/tools: .venvs/lint/bin/python pyproject.toml
	$< -m pip install --quiet $$($< -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*p["dependencies"], *p["optional-dependencies"]["lint"])')
	touch $@
