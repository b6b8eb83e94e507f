# Everything is installed in .venv: only Python 3.11 or later, make and a C++17 compiler are needed.

PYTHON ?= python3
BIN := .venv/bin
BUILD := build/venv
export PATH := $(CURDIR)/$(BIN):$(PATH)

CPP_FILES := $(shell find cpp tests examples bench .ci -name '*.[ch]pp')
BUILD_INPUTS := CMakeLists.txt $(shell find cpp cmake)

.PHONY: help demo test test-cpp test-python bench lint tidy format docs clean
.PRECIOUS: .venv/%.installed

help: ## list these commands
	@sed -n 's/^\([a-z-]*\):.*## /make \1|/p' Makefile | awk -F'|' '{printf "%-18s %s\n", $$1, $$2}'

demo: .venv/plot.installed ## solve the multiplexer model, and plot its chance of a full buffer
	$(BIN)/python examples/multiplexer.py

test: test-cpp test-python ## run all the tests

test-cpp: .venv/dev.installed ## run the C++ tests
	$(BIN)/cmake --build $(BUILD)
	$(BIN)/ctest --test-dir $(BUILD) --output-on-failure --no-tests=error

test-python: .venv/dev.installed ## run pytest, with ARGS
	$(BIN)/python -m pytest $(ARGS)

bench: .venv/dev.installed ## run the benchmarks, with ARGS
	$(BIN)/python -m bench $(ARGS)

lint: .venv/dev.installed ## check the format, the types and the Python code
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	@$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)

tidy: .venv/dev.installed ## check the C++ code with clang-tidy, which takes minutes
	$(BIN)/run-clang-tidy.py -p $(BUILD) -quiet
	$(BIN)/clang-tidy --quiet examples/cpp/*.cpp tests/consumer/*.cpp bench/suites/*.cpp -- \
	  -std=c++17 -DEIGEN_MAX_ALIGN_BYTES=64 -Icpp/include -isystem $(BUILD)/headers/eigen

format: .venv/dev.installed ## put all code in the project's format
	$(BIN)/ruff format .
	@$(BIN)/clang-format -i $(CPP_FILES)

docs: .venv/dev.installed ## build the manual in site/
	$(BIN)/mkdocs build

clean: ## remove .venv and all that was built
	rm -rf .venv build dist site

# The build tools stay in .venv, so that a rebuild compiles only what has changed.
.venv/tools: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fluidq needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("$<", "rb"))["build-system"]["requires"], sep="\n")' > $@.txt
	$(BIN)/pip install --quiet --disable-pip-version-check cmake ninja -r $@.txt
	@touch $@

.venv/%.installed: .venv/tools $(BUILD_INPUTS)
	@echo "Building fluidq. The first build takes a few minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-build-isolation --editable '.[$*]' \
	  --config-settings=build-dir=$(BUILD) \
	  --config-settings=cmake.define.FLUIDQ_TESTS=ON \
	  --config-settings=cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON
	@touch $@
