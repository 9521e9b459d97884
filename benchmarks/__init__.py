"""Speed and memory, as ratios to a rival measured in the same run. `make bench` runs them all."""
