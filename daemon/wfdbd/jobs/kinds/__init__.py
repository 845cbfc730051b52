"""The kinds of job, a folder each."""
