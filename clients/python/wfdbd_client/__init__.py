"""The Python client of wfdbd."""
