"""The wire methods. Each takes a `Call` and keyword parameters, and may return a coroutine."""
