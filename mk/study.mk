.PHONY: study

# The pictures of docs/accuracy.md are the SVG files that this writes.
study: tools ## Rerun the accuracy study into build/study (a few minutes)
	mkdir -p build/study
	$(TARGET)/debug/vhll eval -o build/study | tee build/study/tables.txt
