"""Speed, memory and long validations. Each runs as `python -m benchmarks.NAME`."""
