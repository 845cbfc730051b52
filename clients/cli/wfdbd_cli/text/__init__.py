"""Text in and out: what WFDB's tools print and read, and tables. Nothing here does I/O on a record."""
