"""The trio tasks that own the daemon's state."""
