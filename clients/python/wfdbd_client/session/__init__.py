"""The client's end of a session, which is in a daemon (`served`) or in this process (`local`)."""
