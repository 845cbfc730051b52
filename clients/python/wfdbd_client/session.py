"""The client's end of a session."""

from typing import Any, cast

from wfdbd_client.link import Link
from wfdbd_protocol.results import OpenResult, RevisedSettings, SettingsResult


class Session:
    def __init__(self, link: Link, opened: OpenResult) -> None:
        self.link = link
        self.id = opened["session"]
        self.is_open = True
        info = opened["info"]
        self._settings = cast(RevisedSettings, {**info["settings"], "revision": info["revision"]})
        link.note_settings(self.id, self._settings)

    @property
    def settings(self) -> RevisedSettings:
        self._settings = self.link.settings.get(self.id, self._settings)
        return self._settings

    async def call(self, method: str, /, **params: object) -> Any:
        return await self.link.call(method, session=self.id, **params)

    async def configure(self, method: str, /, **params: object) -> None:
        result: SettingsResult = await self.call(method, **params)
        settings = {name: value for name, value in result.items() if name != "warnings"}
        self.link.note_settings(self.id, cast(RevisedSettings, settings))
        self.link.warn(result["warnings"])

    async def close(self) -> None:
        if self.is_open:
            self._forget()
            await self.call("close")

    def abandon(self) -> None:
        """Close it without waiting for the answer."""
        if self.is_open:
            self._forget()
            self.link.notify("close", session=self.id)

    def _forget(self) -> None:
        self.is_open = False
        self._settings = self.link.settings.pop(self.id, self._settings)
