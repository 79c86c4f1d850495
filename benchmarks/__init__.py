"""Speed and memory targets, each a ratio within one run, on simulated trips. Run them with `make bench`."""
