.PHONY: bench

bench: ## Measure the software's speed and memory, as the table of docs/speed.md
	@scripts/setup.sh cc:gcc tcpdump:tcpdump
	cargo bench --locked -p vhll --bench speed -- $(ROWS)
