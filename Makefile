# Every target sets up what it needs. PYTHON is any Python 3.9 or later: uv finds or fetches the 3.12 for .venv.
PYTHON ?= python3
BIN := .venv/bin
# A 3.12 that pyenv has but does not select saves a download.
PYENV_BIN := $(lastword $(wildcard $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/3.12*/bin))
RUN := PYTHONPATH=Testing $(BIN)/python -m

.PHONY: setup demo lint solver test bench study validate campaign postop clean

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	test -x .tools/bin/uv || { $(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet --constraint constraints.txt uv; }
	test -x $(BIN)/python || PATH="$$PATH$(addprefix :,$(PYENV_BIN))" .tools/bin/uv venv --quiet .venv
	.tools/bin/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/cochleaplanner demo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy

# Compiled before the tests, with the Python sources, so that each of their processes does not do it.
solver: setup
	$(BIN)/python -m compileall -q $(wildcard */*Lib) Testing/support Testing/qt_host
	$(BIN)/python -c 'from InsertionSimLib.mechanics.solver import compile_solver; compile_solver(lambda _, text: print(text))'

# Three workers suit two cores, since the robot's tests mostly wait on real clocks. The pad keeps freed arrays'
# memory in the process, since getting it back from the system costs a fifth of the time in a virtual machine.
test: setup
	$(MAKE) --no-print-directory -j2 lint solver
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS=1 MALLOC_TOP_PAD_=268435456 \
		$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder

# These need COCHLEAPLANNER_TEST_DATA; see Docs/development.md.
bench: setup
	.tools/bin/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt --editable '.[bench]'
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) benchmarks.solver_speed
	$(RUN) benchmarks.whole_commands

study: setup
	$(RUN) studies.paper_study study-output

validate: setup
	rm -rf validation-output/lumens
	$(RUN) studies.validation validation-output $(PARTS)

campaign: setup
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) studies.robot_campaign

postop: setup
	.tools/bin/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt --editable '.[ct]'
	$(RUN) studies.postop postop-output $(PARTS)

clean:
	rm -rf .venv .tools .mypy_cache .pytest_cache .ruff_cache demo-output study-output validation-output postop-output
