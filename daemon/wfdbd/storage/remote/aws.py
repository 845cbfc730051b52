"""What AWS's usual variables and files say: the endpoint, the region, and whose keys to sign with."""

import configparser
import os
import re

from wfdbd.storage.remote.credentials import read_secrets
from wfdbd.storage.remote.urls import Url, parse_url
from wfdbd.storage.store import Refused
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.text import decode_lines

REGION = re.compile(r"[a-z0-9-]{1,40}")

_ROLES = (
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)
_KEYS = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")


def custom_endpoint() -> Url | None:
    for variable in ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"):
        if text := os.environ.get(variable):
            try:
                return parse_url(text)
            except BadRequest as error:
                raise BadRequest(f"{variable}: {error}") from None
    return None


def endpoint(region: str) -> Url:
    return custom_endpoint() or parse_url(f"https://s3.{region}.amazonaws.com")


def default_region() -> str:
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
    if not REGION.fullmatch(region):
        raise BadRequest(f"AWS_REGION is {region!r}, which is no region's name")
    return region


def keys() -> dict[str, str] | None:
    """As obstore takes them. Empty for a role, whose keys obstore fetches; None to stay anonymous."""
    if any(_is("true", variable) for variable in ("AWS_SKIP_SIGNATURE", "AWS_NO_SIGN_REQUEST")):
        return None
    found = {key: value for key in _KEYS if (value := os.environ.get(key.upper()))}
    if _KEYS[0] not in found:
        # Left to itself, obstore would ask the metadata address on every machine, and wait for it.
        if any(map(os.environ.get, _ROLES)):
            return {}
        found = _profile()
    if _KEYS[0] in found and _KEYS[1] in found:
        return found
    return {} if _is("false", "AWS_EC2_METADATA_DISABLED") else None


def _is(truth: str, variable: str) -> bool:
    spellings = {"true": ("true", "yes", "1"), "false": ("false", "no", "0")}
    return os.environ.get(variable, "").lower() in spellings[truth]


def _profile() -> dict[str, str]:
    path = os.path.expanduser(os.environ.get("AWS_SHARED_CREDENTIALS_FILE") or "~/.aws/credentials")
    parser = configparser.RawConfigParser(strict=False)
    try:
        parser.read_file(decode_lines(read_secrets(path)))
    except OSError:  # as for AWS's own tools, there are no keys then
        return {}
    except configparser.Error:  # its message would quote the file
        raise Refused(f"{path} cannot be understood; mend it, or set AWS_SKIP_SIGNATURE=true") from None
    profile = os.environ.get("AWS_PROFILE") or "default"
    return {key: parser.get(profile, key) for key in _KEYS if parser.has_option(profile, key)}
