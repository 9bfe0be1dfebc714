PYTHON ?= python3
# An active conda environment is used as it is, unless it is conda's own.
ifneq ($(filter-out base,$(notdir $(CONDA_DEFAULT_ENV))),)
VENV ?= $(CONDA_PREFIX)
endif
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
RUN := $(BIN)/python run.py
# One thread a worker: the tests' models are too small to gain from more.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal
EXTRAS := pyserini,irds,dense,peft,pyterrier,langchain,mteb,slurm,ray,joblib,optuna,oracles
BOUNDED := analysis,openai,parquet,serve,irds,dense,peft,pyterrier,langchain,mteb,slurm,joblib,optuna
REBUILT := report/paper-rows
# More arguments for a target: make data ARGS="data_dir=/scratch/data"
ARGS ?=
# The cheap experiments come first.
EXPERIMENTS := table1,aggregators,beyond,budgets,table4,table5,m-sweep,z-sweep,table3,tradeoffs,table2

.PHONY: install demo test test-slow test-newest test-gpu test-extras test-server test-architectures test-lower-bounds lint data reproduce paper-rows notebooks tables figures report compare benchmark benchmark-scale benchmark-feed benchmark-host benchmark-weightings benchmark-waits benchmark-serve

install: $(VENV)/.core

CHECK_VERSION := -c 'import sys; (3, 10) <= sys.version_info[:2] <= (3, 13) or sys.exit( \
	"error: gccp needs Python 3.10 to 3.13, and %s is %s. Name another, as in make PYTHON=python3.12, " \
	"or use conda: conda env create -f environment.yml" % (sys.executable, sys.version.split()[0]))'

$(BIN)/python:
	@$(PYTHON) $(CHECK_VERSION)
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	@$(BIN)/python $(CHECK_VERSION)
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.extra-%: $(VENV)/.core
	$(INSTALL) --editable ".[$*]"
	@touch $@

demo: $(VENV)/.core
	$(RUN) -m experiment=demo $(ARGS)

test: $(VENV)/.extra-dev
	$(PYTEST) -m "not servers and not slow and not extras" $(ARGS)

test-slow: $(VENV)/.extra-dev
	$(PYTEST) -m "slow and not servers and not extras" $(ARGS)

# Checks the scores and times the rivals on this machine's GPU. It downloads no model.
test-gpu: $(VENV)/.extra-analysis $(VENV)/.extra-serve
	$(BIN)/python -m benchmarks.gpu $(ARGS)

test-extras: $(VENV)/.extra-dev $(VENV)/.llm-rankers $(VENV)/.rank-llm $(VENV)/.clients
	$(INSTALL) --editable ".[$(EXTRAS)]"
	GCCP_CLIENTS_PYTHON=$(abspath $(VENV))/clients/bin/python $(PYTEST) -m extras $(ARGS)

# Takes llama-server and ollama from PATH. With the extra echo-test, llama-cpp-python's server too.
test-server: $(VENV)/.extra-dev $(VENV)/.extra-server-test
	$(BIN)/python -m pytest -m servers tests/lm/test_real_server.py $(ARGS)

# Every architecture that transformers registers. The summary names those that are not compared.
test-architectures: $(VENV)/.extra-dev
	GCCP_ALL_ARCHITECTURES=1 $(PYTEST) tests/lm/test_architectures.py $(ARGS)

# The tests, on the oldest or the newest versions that pyproject.toml allows. Either torch is a CUDA build of 7 GB.
test-lower-bounds: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest
test-lower-bounds test-newest: $(VENV)/.core
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/$(RESOLUTION)
	$(BIN)/uv pip install --python $(VENV)/$(RESOLUTION) --resolution $(RESOLUTION) --editable ".[$(BOUNDED)]"
	$(BIN)/uv pip install --quiet --python $(VENV)/$(RESOLUTION) pytest pytest-xdist scikit-learn hypothesis ipykernel nbclient
	OMP_NUM_THREADS=1 $(VENV)/$(RESOLUTION)/bin/python -m pytest --numprocesses 2 -m "not servers" $(ARGS)

lint: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

CHECK_PYSERINI := -c 'import sys; sys.version_info >= (3, 11) or sys.exit( \
	"error: make data needs Pyserini, and so Python 3.11 or later, but %s is %s. Remove $(VENV), " \
	"and name a newer Python, as in make data PYTHON=python3.12" % (sys.executable, sys.version.split()[0]))'

data: $(BIN)/python
	@$(BIN)/python $(CHECK_PYSERINI)
	@$(MAKE) --no-print-directory $(VENV)/.extra-pyserini
	$(RUN) -m action=prepare method=bm25 dataset=paper $(ARGS)

reproduce: $(VENV)/.core
	$(RUN) -m experiment=$(EXPERIMENTS) $(ARGS)

# With a cache and runs of its own, so that our scores never pass for the user's.
paper-rows: $(VENV)/.extra-analysis
	$(BIN)/gccp cache import results/scores/*.gz --cache-dir $(REBUILT)/cache
	$(RUN) -m experiment=paper-rows cache_dir=$(REBUILT)/cache output_dir=$(REBUILT)/runs $(ARGS)
	$(BIN)/python -m gccp tables --runs $(REBUILT)/runs --to $(REBUILT)
	$(BIN)/python -m gccp figures --runs $(REBUILT)/runs --to $(REBUILT)

notebooks: $(VENV)/.extra-notebooks
	$(BIN)/jupyter lab analysis/notebooks $(ARGS)

tables figures report compare: $(VENV)/.extra-analysis
	$(BIN)/python -m gccp $@ $(ARGS)

# llm-rankers' own requirements would change the versions under test.
$(VENV)/.llm-rankers: $(VENV)/.extra-openai
	$(INSTALL) --no-deps llm-rankers==0.0.2
	$(INSTALL) tiktoken
	@touch $@

# Likewise. It asks for Python 3.12, but the part that the tests compare with runs on 3.11.
$(VENV)/.rank-llm: $(VENV)/.core
	$(INSTALL) --no-deps --ignore-requires-python rank_llm==0.26.0
	@touch $@

# The server's clients, whose requirements would change the versions under test.
$(VENV)/.clients: tests/server/clients.txt | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/clients
	$(VENV)/clients/bin/python -m pip install --quiet --no-compile --requirement $<
	@touch $@

benchmark: $(VENV)/.llm-rankers $(VENV)/.extra-server-test $(VENV)/.extra-dense
	$(INSTALL) ctranslate2
	$(BIN)/python -m benchmarks.speed $(ARGS)

benchmark-scale benchmark-feed benchmark-host benchmark-weightings: benchmark-%: $(VENV)/.core
	$(BIN)/python -m benchmarks.$* $(ARGS)

benchmark-waits: $(VENV)/.extra-analysis $(VENV)/.extra-serve $(VENV)/.extra-langchain $(VENV)/.extra-pyterrier
	$(BIN)/python -m benchmarks.waits $(ARGS)

benchmark-serve: $(VENV)/.extra-serve
	$(BIN)/python -m benchmarks.serve $(ARGS)
