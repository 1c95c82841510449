PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py $(wildcard kernels/*.[ch] kernels/*/*.[ch])

.PHONY: demo test lint bench ros

demo: .venv/installed
	$(BIN)/raimd demo

test: .venv/installed-test
	$(BIN)/pytest -n 2 -q

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(BIN)/python -m benchmarks

# ROS 2 for the bridge's tests, which skip without it.
ros: .venv/ros/installed

.venv/ros/installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv .venv/ros
	.venv/ros/bin/pip install --quiet --editable '.[test-ros]'
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
