"""The parts of benchmarks/differential.py."""
