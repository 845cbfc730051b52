"""A session's number on one link."""

from typing import Any, cast

from wfdbd_client.connection import Dialled
from wfdbd_protocol.results import OpenResult, RecordInfo, RevisedSettings


def settings_in(info: RecordInfo) -> RevisedSettings:
    return cast(RevisedSettings, {**info["settings"], "revision": info["revision"]})


class Lease:
    """The daemon's session is closed when this is dropped."""

    def __init__(self, dialled: Dialled, opened: OpenResult) -> None:
        self.link, self.daemon = dialled
        self.id = opened["session"]
        self.is_held = True
        self.cursor_is_known = True  # the daemon's is where the client last saw it
        self.turns = self.link.new_turns()
        self.link.note_settings(self.id, settings_in(opened["info"]))

    async def call(self, method: str, /, **params: object) -> Any:
        return await self.link.call(method, session=self.id, **params)

    async def close(self) -> None:
        if self.is_held:
            self.is_held = False
            self.link.settings.pop(self.id, None)
            await self.call("close")

    def abandon(self) -> None:
        if self.is_held:
            self.is_held = False
            core, id = self.link.core, self.id
            self.link.soon(lambda: core.close_session(id))

    def __del__(self) -> None:
        if hasattr(self, "is_held"):  # or Ctrl-C stopped `__init__`
            self.abandon()
