"""Running part of a test in a forked child."""

import os
import signal
import traceback


def in_child(function, *arguments):
    """The child's id. It ends by itself if it hangs."""
    if child := os.fork():
        return child
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(120)
        function(*arguments)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def succeeded(child):
    return os.waitpid(child, 0)[1] == 0
