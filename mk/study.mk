.PHONY: study

# The pictures of docs/accuracy.md are the SVG files that this writes.
study: setup-demo ## Rerun the accuracy study into build/study (a few minutes); PART=narrow or PART=thesis runs one part
	mkdir -p build/study
	cargo build --release --locked -p vhll
	$(TARGET)/release/vhll eval -o build/study $(if $(PART),--part $(PART)) | tee build/study/tables.txt
