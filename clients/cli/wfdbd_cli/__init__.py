"""The wfdbd command."""
