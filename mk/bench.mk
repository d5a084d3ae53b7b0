.PHONY: bench

ROWS ?= capture logs live updates estimate simulate

bench: tools ## Measure the software's speed and memory, as the table of docs/speed.md
	@scripts/setup.sh tcpdump:tcpdump tcpreplay:tcpreplay nfcapd:nfdump ip:iproute2
	$(if $(filter-out simulate,$(ROWS)),cargo bench --locked -p vhll --bench speed -- $(filter-out simulate,$(ROWS)))
	@$(if $(filter simulate,$(ROWS)),PATH="$(TARGET)/debug:$$PATH" scripts/bench_sim.sh)
