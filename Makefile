PYTHON ?= python3
TESTS ?= -n auto --maxprocesses 4 --dist worksteal
BIN := .venv/bin
FLAGSHIP := casestudies/virtualized_servers.yaml

.PHONY: demo test test-lowest check-install lint bench docs

demo: .venv/.run
	$(BIN)/hiersens solve $(FLAGSHIP)
	$(BIN)/hiersens importance $(FLAGSHIP)
	$(BIN)/hiersens rank $(FLAGSHIP)

test: .venv/.test
	$(BIN)/python -m compileall -q hiersens  # Or else each process that a test starts may compile it.
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(TESTS)

# The tests with every dependency at the oldest version that pyproject.toml allows.
test-lowest: | $(BIN)/python
	$(BIN)/pip install -q uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install -q --python .venv-lowest --resolution lowest-direct -r pyproject.toml --extra test
	PYTHONPATH="$(CURDIR)" .venv-lowest/bin/pytest -q $(TESTS)

check-install:
	$(PYTHON) tests/installs.py

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.test
	$(BIN)/mkdocs build --strict

bench: .venv/.run
	command -v scram >/dev/null || apt-get install -y -qq scram || echo "SCRAM is not installed"
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python -m compileall -q hiersens  # As an installation does.
	$(BIN)/python benchmarks/gradient.py
	$(BIN)/python benchmarks/large_chains.py
	$(BIN)/python benchmarks/first_failures.py
	$(BIN)/python benchmarks/prism_models.py
	$(BIN)/python benchmarks/trees.py
	$(BIN)/python benchmarks/plants.py
	$(BIN)/python benchmarks/missions_and_queues.py
	$(BIN)/python benchmarks/dynamic_trees.py
	$(BIN)/python benchmarks/diagrams.py
	$(BIN)/python benchmarks/crews.py
	$(BIN)/python benchmarks/parts_lists.py
	$(BIN)/python benchmarks/copies_and_clocks.py
	$(BIN)/python benchmarks/scripts.py
	$(BIN)/python benchmarks/decisions.py
	$(BIN)/python benchmarks/simulation.py
	$(BIN)/python benchmarks/live_page.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[test]"
	touch $@
