# The system's Python if it has GNU Radio, and else the first on the path.
HAS_GNURADIO = -c 'import importlib.util as u; raise SystemExit(not u.find_spec("gnuradio"))'
PYTHON ?= $(shell for p in python3 /usr/bin/python3; do $$p $(HAS_GNURADIO) 2>/dev/null && \
	echo $$p && exit; done; echo python3)
VENV ?= .venv
BIN = $(VENV)/bin
# Types are checked against NumPy 2's annotations, whichever NumPy GNU Radio has.
LINT = $(VENV)-lint
# No release newer than was tested. Given so, the file holds for the build backend too.
INSTALL = PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt \
	$(1)/bin/python -m pip install --quiet

.PHONY: demo companion test lint docs soak bench

demo: $(VENV)/with-plot
	$(BIN)/gr-upif sweep --antennas 2 --qam 16 --precoder none,type2 --receiver mmse,successive-if,ml \
		--es-n0 20:30:5 --codewords 200000 --errors 0 --seed 1
	@if $(BIN)/python $(HAS_GNURADIO); then \
		echo "In GNU Radio, type2 with successive-if at 20 dB:"; \
		GRC_BLOCKS_PATH=grc $(BIN)/python "$$(command -v grcc)" -o $(VENV)/demo \
			flowgraphs/measure_error_rate.grc >/dev/null && \
		$(BIN)/python $(VENV)/demo/measure_error_rate.py; \
	fi
	@echo "A file in 802.11n frames, through the channel emulator:"
	@mkdir -p $(VENV)/demo
	$(BIN)/gr-upif send CITATION.cff --mcs 11 --bytes 200 --out $(VENV)/demo/sent
	$(BIN)/gr-upif air $(VENV)/demo/sent --snr 25 --cfo 50e3 --sfo 20 --seed 1 \
		--out $(VENV)/demo/received
	$(BIN)/gr-upif receive $(VENV)/demo/received --out $(VENV)/demo/CITATION.cff
	cmp CITATION.cff $(VENV)/demo/CITATION.cff
	@echo "Packets across the UPIF modem, 2×2 at 2 MS/s on a fading channel:"
	$(BIN)/gr-upif link demo --seconds 1 --seed 1

companion: $(VENV)/with-plot
	$(BIN)/gr-upif companion

test: $(VENV)/with-test
	$(BIN)/python -m pytest -n auto --dist worksteal -q $(TESTS)

lint: $(LINT)/ready
	$(LINT)/bin/ruff check .
	$(LINT)/bin/ruff format --check .
	$(LINT)/bin/mypy

docs: $(LINT)/ready
	$(LINT)/bin/sphinx-build --quiet --fresh-env --fail-on-warning docs site
	@echo "Open site/index.html"

soak: $(VENV)/with-test
	$(BIN)/python -m tests.gnuradio.soak 600
	$(BIN)/python -m tests.gnuradio.wifi_soak 600
	$(BIN)/python -m tests.modem.soak 600

bench: $(VENV)/with-plot
	$(BIN)/python -m benchmarks

# GNU Radio is seen through the system's packages, and its NumPy is held at the installed version.
$(VENV)/held.txt:
	if $(PYTHON) $(HAS_GNURADIO); then \
		$(PYTHON) -m venv --system-site-packages $(VENV) && \
		$(PYTHON) -c 'import numpy; print(f"numpy=={numpy.__version__}")' >$@; \
	else \
		$(PYTHON) -m venv $(VENV) && touch $@; \
	fi

$(VENV)/with-%: $(VENV)/held.txt pyproject.toml constraints.txt
	$(call INSTALL,$(VENV)) --constraint $< --editable '.[$*]'
	touch $@

$(LINT)/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(LINT)
	$(call INSTALL,$(LINT)) --editable '.[lint,docs]'
	touch $@

.PRECIOUS: $(VENV)/with-%
