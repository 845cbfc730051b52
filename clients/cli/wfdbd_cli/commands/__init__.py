"""A module for each command, the table of them, and what the commands that run jobs share."""
