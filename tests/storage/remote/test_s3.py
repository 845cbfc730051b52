"""Buckets, signed and anonymous."""

from urllib.parse import unquote

import numpy as np
import pytest

import lying_server as lie
import wfdbd_client as wd
from forks import in_child, succeeded
from s3_server import S3Server
from support import contents, noise, write_record
from wfdbd.storage.access import Access
from wfdbd.storage.remote import aws, s3
from wfdbd_protocol.errors import Denied, IoFailure, NotFound, Stale

FRAMES = noise(30_000, 2)


@pytest.fixture(scope="module")
def moto():
    with S3Server() as server:
        yield server


def sign_in(monkeypatch, endpoint):
    keys = {
        "AWS_ACCESS_KEY_ID": "me",
        "AWS_SECRET_ACCESS_KEY": "s3cret-key",
        "AWS_SESSION_TOKEN": "s3cret-token",
    }
    for name, value in {"AWS_ENDPOINT_URL": endpoint, **keys}.items():
        monkeypatch.setenv(name, value)


def test_a_private_bucket_is_read_and_listed_even_after_a_fork(moto, www, cache, monkeypatch):
    for folder in ("db", "db/a b%20+é"):
        write_record(www / folder, "r", FRAMES)
    (www / "db/r.qrs").write_bytes(bytes([5, 4, 0, 0]))
    bucket = moto.upload(www, "private")
    monkeypatch.setenv("AWS_ENDPOINT_URL", moto.url)
    with pytest.raises(Denied, match="anonymous"):
        wd.open(f"{bucket}/db/r")
    sign_in(monkeypatch, moto.url)

    def read_all():
        names = wd.list_records(bucket)
        assert names == [f"{bucket}/db/a b%20+é/r", f"{bucket}/db/r"]
        assert all(np.array_equal(wd.open(name).read(), FRAMES) for name in names)

    read_all()
    assert succeeded(in_child(read_all))
    assert list(wd.open(f"{bucket}/db/r").annotators()) == ["qrs"]
    with pytest.raises(NotFound):
        wd.open(f"{bucket}/db/none")
    with pytest.raises(NotFound):
        wd.list_records("s3://no-such-bucket/db")
    assert "s3cret" not in repr(contents(cache))


@pytest.mark.parametrize("has_obstore", [True, False])
def test_an_open_bucket_needs_no_keys(moto, www, monkeypatch, has_obstore):
    monkeypatch.setattr(s3, "_has_obstore", lambda: has_obstore)
    monkeypatch.setenv("AWS_ENDPOINT_URL", moto.url)
    write_record(www, "r", FRAMES)
    (www / "RECORDS").write_text("r\n")
    folder = moto.upload(www, "open", "db", public=True)
    [name] = wd.list_records(folder)
    record = wd.open(name)
    assert np.array_equal(record.read(0, 100), FRAMES[:100])
    write_record(www, "r", FRAMES[::-1])
    moto.upload(www, "open", "db", public=True)
    with pytest.raises(Stale):
        record.read()


def test_the_signature_is_that_of_awss_own_library(server, www, monkeypatch):
    from botocore.auth import S3SigV4QueryAuth
    from botocore.awsrequest import AWSRequest
    from botocore.credentials import Credentials

    write_record(www / "bucket/a b", "r", FRAMES)
    sign_in(monkeypatch, server.url)
    server.faults = [lie.status(301, x_amz_bucket_region="eu-west-2")]
    monkeypatch.setattr(s3, "_regions", {})
    s3.S3Store(Access()).version("s3://bucket/a b/r.hea")
    sent = server.requests[-1]
    query, _, signature = sent.query.partition("&X-Amz-Signature=")
    assert "/eu-west-2/s3/" in unquote(query)
    request = AWSRequest("GET", f"http://{sent.asked['Host']}{sent.path}?{query}")
    request.context["timestamp"] = query.partition("X-Amz-Date=")[2][:16]
    signer = S3SigV4QueryAuth(Credentials("me", "s3cret-key"), "s3", "eu-west-2")
    assert signature == signer.signature(
        signer.string_to_sign(request, signer.canonical_request(request)), request
    )


def test_failures_are_not_absence_and_show_no_key(server, monkeypatch):
    sign_in(monkeypatch, server.url)
    monkeypatch.setenv("WFDBD_NETWORK_RETRIES", "0")
    store = s3.S3Store(Access())
    for code, error in ((500, IoFailure), (403, Denied)):
        server.always = lie.status(code)
        for attempt in (store.version, lambda name: list(store.entries(name))):
            with pytest.raises(error, match=f"s3://bucket/db: .*{code}") as failure:
                attempt("s3://bucket/db")
            assert "s3cret" not in str(failure.value) and "X-Amz" not in str(failure.value)


def test_nothing_is_signed_for_plain_http_off_loopback_or_for_a_group(server, monkeypatch):
    server.always = lie.status(403)
    sign_in(monkeypatch, server.url)
    with pytest.raises(Denied, match="--share-credentials"):
        s3.S3Store(Access(uses_credentials=False)).version("s3://bucket/r.hea")
    with lie.Proxy(server.port) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        sign_in(monkeypatch, "http://data.test")
        with pytest.raises(Denied, match="plain HTTP"):
            s3.S3Store(Access()).version("s3://bucket/r.hea")
    assert [request.query for request in server.requests] == ["", ""]


def test_where_keys_come_from(tmp_path, monkeypatch):
    monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
    assert aws.keys() is None  # so the metadata service is not asked
    (tmp_path / "keys").write_text(
        "[lab]\naws_access_key_id = me\naws_secret_access_key = 50%\n", "utf-8-sig"
    )
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    assert aws.keys() == {"aws_access_key_id": "me", "aws_secret_access_key": "50%"}
    monkeypatch.setenv("AWS_SKIP_SIGNATURE", "true")
    assert aws.keys() is None
