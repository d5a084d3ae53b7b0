# libFuzzer on stable Rust: the coverage pass needs no sanitizer, and so no nightly.

FUZZ_SECONDS ?= 60
FUZZ_TARGETS ?= frame capture snapshot pairs log export
FUZZ_HOST = $(shell rustc -vV | sed -n 's/^host: //p')
FUZZ_FLAGS := -Cpasses=sancov-module $(addprefix -Cllvm-args=-sanitizer-coverage-,level=3 \
	inline-8bit-counters pc-table trace-compares)

.PHONY: fuzz

# Naming the target keeps the flags away from build scripts. An input that fails stays in build/fuzz.
fuzz: ## Fuzz the parsers of frames, captures, snapshots, tables, logs and flow exports, FUZZ_SECONDS each
	@scripts/setup.sh cc:gcc g++:g++
	cp Cargo.lock fuzz/
	RUSTFLAGS="$(FUZZ_FLAGS)" cargo build --manifest-path fuzz/Cargo.toml \
		--target $(FUZZ_HOST) --target-dir $(TARGET)/fuzz
	mkdir -p $(addprefix build/fuzz/,snapshot log $(FUZZ_TARGETS))
	cp host/tests/fixtures/*.vhll build/fuzz/snapshot/
	for log in host/tests/fixtures/logs/*.gz; do \
		gzip -dc $$log | sed -n 1,8p >build/fuzz/log/$$(basename $$log .gz); \
	done
	for target in $(FUZZ_TARGETS); do \
		$(TARGET)/fuzz/$(FUZZ_HOST)/debug/$$target build/fuzz/$$target -dict=fuzz/words.dict -verbosity=0 \
			-max_total_time=$(FUZZ_SECONDS) -timeout=10 -print_funcs=0 -print_final_stats=1 \
			-artifact_prefix=build/fuzz/$$target- 2>&1 | grep -v '^["#]'; \
	done
