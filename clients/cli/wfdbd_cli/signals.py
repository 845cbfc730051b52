"""Ending on Ctrl-C, SIGTERM or a closed terminal: tidily, quietly, and so that the shell knows why."""

import os
import signal
import sys

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_RETRY_SECONDS = 0.01


class Interrupts:
    """Within `with`, each of those signals raises KeyboardInterrupt, so that jobs are cancelled and tidied.

    On leaving, the process dies of the signal, whatever the exception has become: an extension module
    that is interrupted as it loads raises ImportError.
    """

    def __init__(self) -> None:
        self._received: int | None = None
        # `nohup` and a shell's `&` leave a signal ignored, which is their user's wish.
        self._heeded = [number for number in _ENDINGS if signal.getsignal(number) != signal.SIG_IGN]

    def __enter__(self) -> None:
        sys.unraisablehook = self._on_unraisable
        for number in self._heeded:
            signal.signal(number, self._on_signal)

    def __exit__(self, *details: object) -> None:
        for number in self._heeded:
            signal.signal(number, signal.SIG_DFL)
        if self._received is not None:
            die_of(self._received)

    def _on_signal(self, number: int, frame: object) -> None:
        # A closing terminal and its shell each send one, and the second must not cut the tidying short.
        if number == signal.SIGHUP and self._received is not None:
            return
        self._received = number
        raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python prints and drops an exception in a finalizer. An interrupt is sent again instead."""
        if unraisable.exc_type is not KeyboardInterrupt or self._received is None:
            sys.__unraisablehook__(unraisable)
            return
        import threading

        number, self._received = self._received, None
        threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), number)).start()


def die_of(number: int) -> int:
    """End as the signal would have ended a C tool. Returns a shell's exit status, if it is blocked."""
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    return 128 + number
