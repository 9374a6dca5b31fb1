PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NATIVE := $(shell find src -name '*.cpp' -o -name '*.hpp')
# An editable install picks up changes to Python at once; C++ needs this again.
INSTALL = $(BIN)/pip install --quiet --no-build-isolation $(BUILD_OPTIONS) --editable

.PHONY: demo test sanitize lint format benchmark installs clean

demo: $(VENV)/installed
	$(BIN)/mesocell run examples/clock.xml --end "5 day" --points 601 \
		-o demo-output/clock.csv -o demo-output/clock.png
	@echo "Wrote demo-output/clock.csv and demo-output/clock.png"

test: $(VENV)/with-test
	$(BIN)/pytest --numprocesses auto

# Each sanitizer has a build of its own, which takes its turn in an environment apart from $(VENV).
# TESTS is what runs under AddressSanitizer and UBSan. With TESTS=tests, that is the whole suite.
TESTS = tests/native tests/engine tests/geometry/test_voxels.py \
	tests/simulation/test_simulation.py tests/simulation/test_checkpoints.py \
	tests/simulation/test_part.py tests/analysis tests/assembly/test_own_geometry.py \
	--deselect tests/geometry/test_voxels.py::test_every_reconstructed_cell_stays_in_one_piece
TESTS_address = $(TESTS)
TESTS_thread = -m threaded
sanitize:
	$(MAKE) sanitize-address
	$(MAKE) sanitize-thread

sanitize-%: BIN := build/sanitize/venv/bin
sanitize-address sanitize-thread: sanitize-%:
	$(MAKE) VENV=build/sanitize/venv build/sanitize/venv/created
	PATH="$(abspath $(BIN)):$$PATH" $(INSTALL) '.[test]' \
		--config-settings=build-dir=build/sanitize/$* --config-settings=install.strip=false \
		--config-settings=cmake.build-type=None --config-settings=cmake.define.MESOCELL_SANITIZER=$*
	tests/sanitized $* $(BIN)/pytest --numprocesses auto $(TESTS_$*)

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)

format: $(VENV)/with-lint
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(NATIVE)

# The peers get an environment of their own. STEPS takes part if STEPS_PYTHON names its interpreter.
benchmark:
	$(MAKE) VENV=build/peers build/peers/installed
	build/peers/bin/pip install --quiet --requirement benchmarks/requirements.txt
	status=0; for script in ode.py steady_state.py ssa.py scale.py growth.py \
		"spatial.py $(if $(STEPS_PYTHON),,--no-peer)" spatial_scale.py \
		"vesicles.py $(if $(STEPS_PYTHON),,--no-peer)" "cluster.py $(if $(STEPS_PYTHON),,--no-peer)" \
		voxels.py cable.py neuron_meshes.py sbml_spatial.py rules.py; do \
		build/peers/bin/python benchmarks/$$script || status=1; done; exit $$status

installs: $(VENV)/created
	$(BIN)/pip install --quiet build mypy numpy
	$(BIN)/python tests/installs.py

clean:
	rm -rf $(VENV) build demo-output

$(VENV)/created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade pip scikit-build-core pybind11 cmake ninja
	touch $@

$(VENV)/installed: $(VENV)/created pyproject.toml CMakeLists.txt $(NATIVE)
	PATH="$(abspath $(BIN)):$$PATH" $(INSTALL) .
	touch $@

$(VENV)/with-%: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" $(INSTALL) '.[$*]'
	touch $@
