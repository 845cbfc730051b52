"""The client's side of a conversation, without I/O."""

import collections
from typing import Any, cast

from wfdbd_protocol.errors import LimitExceeded, WfdbdError, error_from_wire
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import Buffer, Notification, Params, Request, Response, encode
from wfdbd_protocol.replies import ReplyDecoder
from wfdbd_protocol.results import RevisedSettings, WireError

_IDS = 1 << 32


class Core:
    def __init__(self) -> None:
        self.unsent = bytearray()
        self.responses: dict[int, Response] = {}
        self.streams: dict[int, collections.deque[Notification]] = {}
        self.settings: dict[int, RevisedSettings] = {}  # the latest known, for each session
        self.complaint: WfdbdError | None = None  # the last error that answered no request
        self.request_bytes = Limits().request_bytes
        self._decoder = ReplyDecoder()
        self._last_id = 0
        self._methods: dict[int, str] = {}  # of the requests that someone awaits

    def request(self, method: str, params: Params) -> int:
        id = self._last_id = (self._last_id + 1) % _IDS
        data = encode(
            Request(id, method, {name: value for name, value in params.items() if value is not None})
        )
        if len(data) > self.request_bytes:  # the daemon would have to hang up
            raise LimitExceeded(
                f"the request is over {self.request_bytes} bytes (request_bytes); send it in parts"
            )
        self.unsent += data
        self._methods[id] = method
        return id

    def notify(self, method: str, params: Params) -> None:
        self.unsent += encode(Notification(method, params))

    def abandon(self, id: int) -> None:
        """Nobody will take this response."""
        if response := self.responses.pop(id, None):
            self._drop(response)
        self._methods.pop(id, None)

    def _drop(self, response: Response) -> None:
        if isinstance(response.result, dict) and "stream" in response.result:
            self.abandon_stream(response.result["stream"])

    def abandon_stream(self, stream: int) -> None:
        self.streams.pop(stream, None)
        self.notify("cancel", {"stream": stream})

    def result(self, id: int) -> Any:
        response = self.responses.pop(id)
        if response.error:
            raise error_from_wire(response.error)
        return response.result

    def note_settings(self, session: int, settings: RevisedSettings) -> None:
        known = self.settings.get(session)
        if known is None or settings["revision"] >= known["revision"]:
            self.settings[session] = settings

    def receive(self, data: Buffer) -> None:
        for message in self._decoder.feed(data):
            if isinstance(message, Response):
                self._take_response(message)
            elif message.method in ("samples", "end"):
                if (queue := self.streams.get(message.params["stream"])) is not None:
                    queue.append(message)
            elif message.method == "changed":
                self.note_settings(message.params["session"], cast(RevisedSettings, message.params))
            elif message.method == "error":
                self.complaint = error_from_wire(cast(WireError, message.params))

    def _take_response(self, response: Response) -> None:
        method = self._methods.pop(response.id, None)
        if method is None:
            self._drop(response)
            return
        self.responses[response.id] = response
        if method == "stream" and not response.error:  # its blocks may be right behind it
            self.streams[response.result["stream"]] = collections.deque()
