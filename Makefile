# Each target makes its own virtual environment, and remakes it when its inputs change.
PYTHON ?= python3
KERNELS := $(wildcard $(addprefix jmafast/_kernels/*/*.,pyx pxd h)) pyproject.toml setup.py
SOURCES := $(shell find jmafast -name '*.py')
DEV := .venv-dev/bin
TOOLS := -e '.[test,lint,docs]'
# Many tests start a process, and each would compile all that it imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench clean

demo: .venv-demo/installed
	.venv-demo/bin/jmafast demo -o demo

test: .venv-dev/installed
	$(DEV)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv-dev/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	PATH="$(CURDIR)/$(DEV):$$PATH" cython-lint $(filter %.pyx %.pxd,$(KERNELS))
	$(DEV)/lint-imports
	$(DEV)/mypy

docs: .venv-dev/installed
	$(DEV)/mkdocs build --strict

bench: .venv-dev/installed
	$(DEV)/python -m pip install -q -e '.[bench]'
	$(DEV)/python -m benchmarks $(SUITES)

clean:
	rm -rf .venv-* build dist site *.egg-info jmafast/_kernels/*/*.so

.venv-demo/installed: $(KERNELS) $(SOURCES)
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install -q '.[plot,areas]'
	touch $@

# pip takes many minutes to find versions of moto and s3fs that agree, so it only stands in for uv.
.venv-dev/installed: $(KERNELS)
	$(PYTHON) -m venv .venv-dev
	$(DEV)/python -m pip install -q uv
	$(DEV)/uv pip install -q --python $(DEV)/python $(TOOLS) || $(DEV)/python -m pip install -q $(TOOLS)
	touch $@
