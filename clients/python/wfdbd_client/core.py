"""The client's side of a conversation, without I/O.

Ctrl-C may stop `take_messages` anywhere, and the message in hand then comes again. So handling a message
twice must do no more than handling it once.
"""

import collections
from typing import Any, NamedTuple, cast

from wfdbd_protocol.errors import LimitExceeded, WfdbdError, error_from_wire
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import Buffer, Notification, Params, Request, Response, encode
from wfdbd_protocol.replies import ReplyDecoder
from wfdbd_protocol.results import RevisedSettings, WireError

_IDS = 1 << 32
_CANCELLABLE = ("read", "windows", "info")


class _Asked(NamedTuple):
    """What is kept of a request until its response is dealt with."""

    method: str
    session: int | None
    mode: object


class Core:
    def __init__(self) -> None:
        self.unsent = bytearray()
        self.decoder = ReplyDecoder()
        self.responses: dict[int, Response] = {}
        self.streams: dict[int, collections.deque[Notification]] = {}
        self.settings: dict[int, RevisedSettings] = {}  # the latest known, for each session
        self.complaint: WfdbdError | None = None  # the last error that answered no request
        self.request_bytes = Limits().request_bytes
        self._last_id = 0
        self._awaited: dict[int, _Asked] = {}
        self._abandoned: dict[int, _Asked] = {}  # whose responses are yet to come

    def request(self, method: str, params: Params) -> int:
        id = self._last_id = (self._last_id + 1) % _IDS
        data = encode(
            Request(id, method, {name: value for name, value in params.items() if value is not None})
        )
        if len(data) > self.request_bytes:  # the daemon would have to hang up
            raise LimitExceeded(
                f"the request is over {self.request_bytes} bytes (request_bytes); send it in parts"
            )
        self._awaited[id] = _Asked(method, params.get("session"), params.get("mode"))
        self.unsent += data
        return id

    def notify(self, method: str, params: Params) -> None:
        self.unsent += encode(Notification(method, params))

    def result(self, id: int) -> Any:
        response = self.responses.pop(id)
        del self._awaited[id]
        if response.error:
            raise error_from_wire(response.error)
        return response.result

    # Giving up

    def abandon(self, id: int) -> None:
        """Nobody will take this response, so whatever it opens is closed."""
        asked = self._awaited.pop(id, None)
        if asked is None:
            return
        if id in self.responses:
            self._close_what_opened(asked, self.responses.pop(id))
            return
        self._abandoned[id] = asked
        if asked.method in _CANCELLABLE:
            self.notify("cancel", {"request": id})

    def has_abandoned(self, method: str) -> bool:
        """Whether such a request was given up, and is not answered yet."""
        return any(asked.method == method for asked in self._abandoned.values())

    def abandon_stream(self, stream: int) -> None:
        self.streams.pop(stream, None)
        self.notify("cancel", {"stream": stream})

    def close_session(self, session: int) -> None:
        self.settings.pop(session, None)
        self.notify("close", {"session": session})

    def _close_what_opened(self, asked: _Asked, response: Response) -> None:
        if response.error:
            return
        if asked.method == "stream":
            self.abandon_stream(response.result["stream"])
        elif asked.method in ("open", "attach"):
            self.notify("close", {"session": response.result["session"]})
        elif asked.method == "create":
            self.notify("finish", {"writer": response.result["writer"], "discard": True})
        elif asked.method == "annopen":
            # A resumed handle holds earlier work, which must be kept. Any other has put nothing.
            ending = "abandon" if asked.mode == "resume" else "discard"
            self.notify("annclose", {"handle": response.result["handle"], ending: True})

    # Receiving

    def receive(self, data: Buffer) -> None:
        self.decoder.store(data)
        self.take_messages()

    def take_messages(self) -> bool:
        """Deal with those that the decoder holds. Returns whether there were any."""
        has_taken = False
        for message in self.decoder.messages():
            has_taken = True
            if isinstance(message, Response):
                self._take_response(message)
            elif message.method in ("samples", "end"):
                self._take_from_stream(message)
            elif message.method == "changed":
                self.note_settings(message.params["session"], _settings_in(message.params))
            elif message.method == "error":
                self.complaint = error_from_wire(cast(WireError, message.params))
        return has_taken

    def note_settings(self, session: int, settings: RevisedSettings) -> None:
        known = self.settings.get(session)
        if known is None or settings["revision"] >= known["revision"]:
            self.settings[session] = settings

    def _take_response(self, response: Response) -> None:
        if asked := self._awaited.get(response.id):
            self._note_new_settings(asked, response)
            if asked.method == "stream" and not response.error:  # its blocks may be right behind it
                self.streams.setdefault(response.result["stream"], collections.deque())
            self.responses[response.id] = response
        elif asked := self._abandoned.pop(response.id, None):
            self._note_new_settings(asked, response)
            self._close_what_opened(asked, response)

    def _note_new_settings(self, asked: _Asked, response: Response) -> None:
        """Here, since a change takes effect even if its caller has stopped waiting."""
        if asked.method.startswith("set") and asked.session is not None and not response.error:
            self.note_settings(asked.session, _settings_in(response.result))

    def _take_from_stream(self, message: Notification) -> None:
        queue = self.streams.get(message.params["stream"])
        if queue is None:
            return
        is_repeat = bool(queue) and queue[-1].params is message.params
        if not is_repeat:
            queue.append(message)


def _settings_in(message: Params) -> RevisedSettings:
    settings = {name: value for name, value in message.items() if name not in ("session", "warnings")}
    return cast(RevisedSettings, settings)
