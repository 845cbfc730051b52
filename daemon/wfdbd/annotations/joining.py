"""Who may join a writer that is open, and what they are told."""

from wfdbd.annotations.header import DraftHeader
from wfdbd.annotations.request import Sharing, WriteRequest
from wfdbd_protocol.errors import Busy


def check_session(path: str, holder: Sharing | None, asker: Sharing | None) -> None:
    """An `asker` of None wants the file to itself."""
    if asker is None:
        raise Busy(
            f"{path} is being written: close or abandon that writer first; wfdbd status shows whose it is"
        )
    if asker == holder:
        return
    if holder and holder.name is not None:
        advice = f"attach to the session named {holder.name!r} to share it"
    else:
        advice = (
            "that session has no name, so it cannot be shared; wait for its writer to close, "
            "or write another annotator"
        )
    raise Busy(f"{path} is being written by another session: {advice}")


def check_mode(request: WriteRequest, header: DraftHeader) -> None:
    mode = header.mode
    if request.mode not in (mode, "resume"):
        keeps = "keeps what the file holds" if mode == "a" else "starts from an empty file"
        raise Busy(
            f"{request.path} is open in this session with mode {mode}, which {keeps}, so mode {request.mode} "
            f"cannot join it; use mode {mode}, or wait for that writer to close"
        )


def unmet_wishes(request: WriteRequest, header: DraftHeader) -> list[str]:
    warnings = []
    if request.rate > header.resolution:
        warnings.append(f"{header.path} was begun at {header.resolution:g} Hz; times are rounded to that")
    has_labels = request.wishes.labels.items() <= header.preamble.labels.items()
    has_notes = set(request.wishes.notes) <= set(header.preamble.notes)
    if request.mode != "resume" and not (request.sort == header.sort and has_labels and has_notes):
        warnings.append(
            f"{header.path} was already open, and keeps the notes, order and labels that it began with"
        )
    return warnings
