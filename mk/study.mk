.PHONY: study

# The pictures of docs/accuracy.md are the SVG files that this writes.
study: ## Rerun the accuracy study into build/study (a few minutes)
	cargo build --locked -p vhll
	mkdir -p build/study
	$(TARGET)/debug/vhll eval -o build/study | tee build/study/tables.txt
