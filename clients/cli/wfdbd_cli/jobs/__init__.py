"""What the commands that run jobs share."""
