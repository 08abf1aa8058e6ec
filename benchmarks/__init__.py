"""Speed and memory, as ratios to peers in the same run. Run `make bench`, or `python -m benchmarks SECTION...`."""
