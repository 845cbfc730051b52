"""Where a daemon's cursor was last seen, so that it can be put back."""

from typing import NamedTuple

from wfdbd_protocol.results import RevisedSettings


class Cursor(NamedTuple):
    row: int = 0
    frequency: float = 1.0  # of the rows that it counts
    was_sought: bool = True  # as opposed to reached by reading

    def seek_for(self, settings: RevisedSettings) -> int | None:
        """The seek after which the same values follow, if there is one."""
        depends_on_seek = settings["method"] == "wfdb" and settings["ifreq"] != settings["sampfreq"]
        if depends_on_seek and not self.was_sought and self.row:
            return None
        from fractions import Fraction  # slow to import, and needed only after a reconnection

        row = self.row * Fraction(settings["ifreq"]) / Fraction(self.frequency)
        return int(row) if row.denominator == 1 else None
