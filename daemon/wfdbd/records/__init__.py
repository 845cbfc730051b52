"""Records on disk: find one, read any span of it, write one atomically."""
