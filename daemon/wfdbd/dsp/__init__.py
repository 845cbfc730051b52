"""Signal arithmetic: arrays to arrays."""
