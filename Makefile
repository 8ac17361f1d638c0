PYTHON ?= python3
BIN = .venv/bin
BENCHMARKS ?= peers large features engine models stability stochastic sensitivity fitting scale presenting

.PHONY: demo test test-slow lint benchmark

demo: .venv/with-plot
	$(BIN)/sweep run configs/svalbard.yaml --out results/svalbard.zarr --overwrite
	$(BIN)/python configs/svalbard_figure.py results/svalbard.zarr results/svalbard.png

test: .venv/with-all .venv/with-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

test-slow: .venv/with-all .venv/with-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m slow

lint: .venv/with-all .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy sweep

benchmark: .venv/with-benchmark
	for name in $(BENCHMARKS); do SWEEP_CACHE=$$(mktemp -d) $(BIN)/python benchmarks/$$name.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary heyoka --editable ".[$*]"
	touch $@
