import _thread
import contextlib
import itertools
import sys
import threading

import pytest

from wfdbd.records.in_threads import in_threads


def test_the_calls_run_at_the_same_time():
    meeting = threading.Barrier(3, timeout=60)
    with in_threads([meeting.wait] * 3) as results:
        assert sorted(results) == [0, 1, 2]


def test_a_failure_comes_in_its_turn():
    with in_threads([lambda: "first", lambda: 1 / 0]) as results:
        assert next(results) == "first"
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_the_caller_does_the_work_when_no_thread_may_start(monkeypatch):
    def refuse(*arguments):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(_thread, "start_new_thread", refuse)
    with in_threads([threading.get_ident] * 3) as results:
        assert list(results) == [threading.get_ident()] * 3


def test_ctrl_c_in_any_call_is_raised_and_runs_nothing_twice():
    """Twice would be wrong values, since the parts of a FLAC read are decoded in place."""
    for moment in itertools.count():
        ran, events = [], itertools.count()

        def interrupt(frame, event, argument, moment=moment, events=events):
            if event in ("call", "c_return") and next(events) == moment:
                raise KeyboardInterrupt

        calls, has_ended = [lambda part=part, ran=ran: ran.append(part) for part in range(3)], False
        with contextlib.suppress(KeyboardInterrupt):
            sys.setprofile(interrupt)
            try:
                with in_threads(calls) as results:
                    list(results)
                has_ended = True
            finally:
                sys.setprofile(None)
        assert len(ran) == len(set(ran))
        if has_ended:
            break
    assert next(events) <= moment + 1
    assert moment > 10
    assert sorted(ran) == [0, 1, 2]
