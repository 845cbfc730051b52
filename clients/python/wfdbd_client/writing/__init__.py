"""Writing records, through a daemon or in this process."""
