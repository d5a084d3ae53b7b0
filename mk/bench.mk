.PHONY: bench

ROWS ?= capture watch release logs live site updates estimate simulate
export VHLL_RELEASED := $(RELEASED)/bin/vhll

bench: tools $(if $(filter release,$(ROWS)),$(VHLL_RELEASED)) ## Measure the software's speed and memory, as the table of docs/speed.md
	@scripts/setup.sh tcpdump:tcpdump tcpreplay:tcpreplay nfcapd:nfdump ip:iproute2 nats-server:nats-server
	$(if $(filter-out simulate,$(ROWS)),cargo bench --locked -p vhll --bench speed -- $(filter-out simulate,$(ROWS)))
	@$(if $(filter simulate,$(ROWS)),PATH="$(TARGET)/debug:$$PATH" scripts/bench_sim.sh)
