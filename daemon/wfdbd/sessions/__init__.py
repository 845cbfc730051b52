"""Every operation on a session, as plain synchronous code."""
