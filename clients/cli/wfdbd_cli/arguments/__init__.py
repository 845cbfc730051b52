"""Command lines: their syntax, and the records, times and signals that they name."""
