"""What the name of a remote file may not hold."""

import re

from wfdbd_protocol.errors import BadRequest

# A password may have any character in it, a slash too. What follows a port or a bare host is a path.
_LOGIN = re.compile(r"\s*([a-z][a-z0-9+.-]*)://(?:[^/]*|[^/:\[]*:(?!\d*/).*)@", re.IGNORECASE | re.DOTALL)
_QUERY = re.compile(r"\s*(https?://[^?]*)\?(?!download[^&=?]*$)", re.IGNORECASE)


def check_no_secret(name: str) -> None:
    """Names go into logs, stored jobs and messages, so one with a secret is refused, and is not repeated."""
    if "://" not in name:
        return
    if login := _LOGIN.match(name):
        raise BadRequest(
            f"{login[1]}://...@{name[login.end() :].partition('?')[0]}: a URL may not hold a user name or "
            "password, since names are logged and stored; put them in ~/.netrc or WFDBPASSWORD"
        )
    if query := _QUERY.match(name):
        raise BadRequest(
            f"{query[1]}?...: a URL may not have a query, since a record is several files; "
            "put a token in WFDBD_TOKEN, and write a ? in a name as %3F"
        )
