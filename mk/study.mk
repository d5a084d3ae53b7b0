.PHONY: study study-crowd optimised

optimised:
	@scripts/setup.sh cc:gcc
	cargo build --release --locked -p vhll

# The pictures of docs/accuracy.md are the SVG files that this writes.
study: optimised ## Rerun the accuracy study into build/study (a few minutes); PART=narrow or PART=thesis runs one part
	mkdir -p build/study
	$(TARGET)/release/vhll eval -o build/study $(if $(PART),--part $(PART)) | tee build/study/tables.txt

study-crowd: optimised ## Measure what the scan presets find as the load grows
	python3 scripts/crowd.py $(TARGET)/release/vhll
