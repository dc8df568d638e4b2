"""The naive baseline: each age's log rate is its own random walk with drift, seen through its sampling error."""
