"""Benchmarks. Each runs beside its peer, and only the ratio counts. Run them with `make bench`."""
