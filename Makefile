PYTHON ?= python3
PEERS = qlcplus ola mosquitto mosquitto-clients tshark sigrok-cli chromium iproute2 \
	prometheus systemd libfaketime openssl python3-venv python3-dev gcc libc6-dev procps git \
	device-tree-compiler qemu-system-x86 mmdebstrap busybox-static cpio e2fsprogs kmod xz-utils \
	ola-python python3-numpy avahi-daemon
PIP = -m pip --disable-pip-version-check --quiet
# atheris itself leaks some 10 kB a run.
FUZZ = -max_total_time=600 -max_len=4096 -rss_limit_mb=8192
SUDO = $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test quick lint peers bench soak fuzz rdm-suite

demo: .venv-demo/ready
	.venv-demo/bin/ucsnode demo $(ARGS)

test: .venv/ready
	.venv/bin/pytest -n 4 --dist worksteal $(ARGS)

quick: .venv/ready
	.venv/bin/pytest -n 2 --dist worksteal --quick -q -rfE $(ARGS)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

peers:
	$(SUDO) sh tests/support/install-peers.sh $(PEERS)

bench: .venv/ready
	.venv/bin/python -m tests.benchmarks.run $(ARGS)

soak: .venv/ready
	.venv/bin/python -m tests.benchmarks.run soak $(ARGS)

fuzz: .venv/ready
	.venv/bin/python $(PIP) install atheris
	.venv/bin/python -m tests.fuzz.fuzz_packets artnet $(FUZZ)
	.venv/bin/python -m tests.fuzz.fuzz_packets sacn $(FUZZ)
	.venv/bin/python -m tests.fuzz.fuzz_inputs ddp $(FUZZ)
	.venv/bin/python -m tests.fuzz.fuzz_inputs dmx $(FUZZ)
	.venv/bin/python -m tests.fuzz.fuzz_rdm $(FUZZ)

rdm-suite: .venv/ready
	.venv/bin/python -m tests.interop.rdm_suite

.venv-demo/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python $(PIP) install -c constraints.txt -e '.[broker]'
	touch $@

# The tests have no network, so the wheels that they install from are fetched here.
.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python $(PIP) install -c constraints.txt -e '.[broker,mvr,dev]'
	.venv/bin/python $(PIP) wheel -c constraints.txt -w .venv/wheels '.[broker,mvr]' hatchling
	rm .venv/wheels/ucsnode-*
	.venv/bin/python $(PIP) wheel -c constraints.txt -w .venv/wheels rpi_ws281x \
		&& .venv/bin/python $(PIP) install .venv/wheels/rpi_ws281x-* \
		|| echo "rpi_ws281x needs Linux and a C compiler; its tests will skip."
	touch $@

.PHONY: kernel-test
kernel-test: .venv/ready .kernel/debian.tar
	$(SUDO) sh tests/kernel/make-disk.sh .kernel .venv/wheels
	UCSNODE_KERNEL=1 .venv/bin/pytest tests/kernel --timeout 900 $(ARGS)

.kernel/debian.tar: tests/kernel/make-debian.sh | peers
	mkdir -p .kernel
	$(SUDO) sh $< .kernel

# HA_PYTHON may be the path of a Python 3.13. Otherwise uv finds one, or fetches it.
HA_PYTHON ?= 3.13
HA = .venv-home-assistant

.PHONY: home-assistant
home-assistant: .venv/ready $(HA)/ready
	UCSNODE_NO_SKIPS=1 UCSNODE_HOME_ASSISTANT=$(HA)/core/bin/python \
		.venv/bin/pytest tests/home_assistant $(ARGS)

$(HA)/ready: tests/home_assistant/requirements.txt
	$(PYTHON) -m venv --clear $(HA)
	$(HA)/bin/python $(PIP) install uv
	UV_PYTHON_INSTALL_DIR=$(HA)/python $(HA)/bin/uv venv --python $(HA_PYTHON) $(HA)/core
	$(HA)/bin/uv pip install --quiet --python $(HA)/core -r $<
	touch $@
