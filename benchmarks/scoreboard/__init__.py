"""Does the index measure the driving, and not the device? Run `python -m benchmarks.scoreboard --help`."""
