PYTHON ?= python3
BIN := .venv/bin
WORKLOADS ?= .workloads

.PHONY: demo test test-quick lint simulate chaos bench kafka-up kafka-down

# Pass options as ARGS, such as: make demo ARGS=--keep-running
demo: .venv/demo.installed
	@$(BIN)/python -m deploy.demo $(ARGS)

# The tests start hundreds of processes, which would each compile the source where Python writes no cache.
# Each worker would compile the kernels too. There are more workers than cores, since most wait on a broker.
test: .venv/dev.installed
	@$(BIN)/python -m compileall -q fuimd
	@$(BIN)/python -c "from fuimd.engine.warm import warm_up_engine; warm_up_engine()"
	$(BIN)/python -m pytest -n 4 --dist loadfile --no-loadscope-reorder $(ARGS)

test-quick: .venv/dev.installed
	@$(BIN)/python -m compileall -q fuimd
	$(BIN)/python -m pytest -n 2 --quick $(ARGS)

simulate: .venv/dev.installed
	$(BIN)/python -m tests.simulation $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: .venv/dev.installed
	$(BIN)/python -m pytest tests/daemon/test_chaos.py tests/feeds/test_chaos.py --long -s $(ARGS)

bench: .venv/bench.installed
	$(BIN)/python -m benchmarks $(WORKLOADS) $(ARGS)

kafka-up kafka-down:
	@$(PYTHON) deploy/kafka/broker.py $(@:kafka-%=%)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/python
	@echo "Installing fuimd and its $* dependencies into .venv"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
