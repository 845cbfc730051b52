"""Numbers as text, a block at a time.

A command does this itself for a long listing, and asks the daemon for a short one, where importing NumPy
would take longer than all the rest.
"""
