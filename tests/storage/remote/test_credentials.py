"""Who gets a password or a token, and who does not. `data.test` exists only behind the proxy on loopback."""

import base64
import pickle
import ssl

import pytest
import trustme

import lying_server as lie
import wfdbd_client as wd
from support import contents, noise, write_record
from wfdbd.storage.access import Access
from wfdbd.storage.remote.routes import Route
from wfdbd.storage.remote.urls import Origin
from wfdbd.storage.remote.web import WebStore
from wfdbd_protocol.errors import BadRequest, Denied, IoFailure, WfdbdError

SECRET = "s3cret:word"
BASIC = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()


@pytest.fixture(autouse=True)
def files(www, tmp_path, monkeypatch):
    for folder in (www, www / "db", www / "db2", www / "files/db/1.0.0"):
        write_record(folder, "r", noise(10, 1))
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def secure(www, authority, tmp_path, monkeypatch):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1", "data.test").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("CURL_CA_BUNDLE", str(tmp_path / "ca.pem"))
    with lie.LyingServer(www, tls=context) as running:
        yield running


def given(server):
    return {request.asked.get("Authorization") for request in server.take_requests()}


@pytest.mark.parametrize("way", ["netrc", "variable", "file", "token"])
def test_each_way_to_log_in_leaves_no_trace(secure, tmp_path, cache, monkeypatch, way):
    secure.always = lie.needs(f"Bearer {SECRET}" if way == "token" else BASIC)
    with pytest.raises(Denied, match=r"401.*no credentials"):
        wd.open(f"{secure.url}/db/r")
    items = f"https://other.test a:b\t{secure.url} me:wrong\n{secure.url}/db/ me:{SECRET}"
    (tmp_path / "items").write_text(items)
    if way == "netrc":
        (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
    elif way == "token":
        monkeypatch.setenv("WFDBD_TOKEN", f"{secure.url}/db {SECRET}")
    else:
        monkeypatch.setenv("WFDBPASSWORD", items if way == "variable" else f"@{tmp_path}/items")
    record = wd.open(f"{secure.url}/db/r")
    assert len(record.read()) == 10
    secure.always = lie.status(403)
    with pytest.raises(Denied, match="did not accept your credentials") as refusal:
        record.annotations("atr")
    traces = repr([pickle.dumps(record), record.info, refusal.value, contents(cache)])
    assert "s3cret" not in traces and BASIC[6:] not in traces


def test_a_prefix_means_one_origin_and_whole_folders(store, server, other, tmp_path, monkeypatch):
    monkeypatch.setenv("WFDBPASSWORD", f"{server.url}/db me:{SECRET}\t{other.url[:-1]} me:{SECRET}")
    monkeypatch.setenv("WFDBD_TOKEN", "for-physionet-alone")
    (tmp_path / "netrc").write_text(f"default login me password {SECRET}\n")
    for url in (f"{server.url}/db2/r.hea", f"{server.url}/db/../r.hea", f"{other.url}/db/r.hea"):
        store.version(url)
    assert given(server) == given(other) == {None}


def test_they_follow_a_redirect_only_within_its_origin(store, server, other, tmp_path):
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")  # both servers' host
    server.faults = [lie.redirect_to("/db"), lie.redirect_to(other.url), lie.honest]
    other.faults = [lie.redirect_to(""), lie.redirect_to(server.url)]
    store.version(f"{server.url}/r.hea")
    assert [request.asked.get("Authorization") for request in server.requests] == [BASIC, BASIC, None]
    assert given(other) == {None}


def test_a_mirror_gets_none(store, site, other, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
    monkeypatch.setenv("WFDBD_TOKEN", SECRET)
    monkeypatch.setenv("WFDBD_PHYSIONET_MIRROR", other.url)
    store.version("physionet:db/1.0.0/r.hea")
    assert (given(other), given(site)) == ({None}, {f"Bearer {SECRET}"})


def test_plain_http_off_loopback_gets_none(store, server, monkeypatch):
    monkeypatch.setenv("WFDBPASSWORD", f"http://data.test me:{SECRET}")
    server.always = lie.only(".dat", lie.needs(BASIC))
    with lie.Proxy(server.port) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        assert store.version("http://data.test/r.hea").size
        with pytest.raises(Denied, match="plain HTTP"):
            store.version("http://data.test/r.dat")
    assert proxy.requests[0][0] == "GET http://data.test/r.hea HTTP/1.1" and given(server) == {None}
    assert not Route(Origin.of(server.url), Origin.of("http://data.test"), None).is_private


@pytest.mark.parametrize("is_secure_too", [False, True])
def test_https_through_a_proxy_with_a_password_of_its_own(store, secure, monkeypatch, is_secure_too):
    monkeypatch.setenv("WFDBPASSWORD", f"https://data.test me:{SECRET}")
    with lie.Proxy(secure.port, secure.tls if is_secure_too else None) as proxy:
        monkeypatch.setenv("https_proxy", proxy.url.replace("//", "//door:op%40n@"))
        assert store.version("https://data.test/r.hea").size
        with pytest.raises(IoFailure, match=r"certificate.*mismatch"):
            store.version("https://wrong.test/r.hea")
    line, headers = proxy.requests[0]
    assert line.startswith("CONNECT data.test:443") and "Authorization" not in headers
    assert base64.b64decode(headers["Proxy-Authorization"][6:]) == b"door:op@n"
    assert given(secure) == {BASIC}
    with pytest.raises(IoFailure, match=f"refused, by way of the proxy {proxy.url} "):
        store.version("https://data.test/r.dat")


def test_an_unknown_certificate_and_a_step_down_to_http_are_refused(store, secure, server, monkeypatch):
    secure.always = lie.redirect_to(server.url)
    with pytest.raises(Denied, match="to plain HTTP"):
        store.version(f"{secure.url}/r.hea")
    monkeypatch.delenv("CURL_CA_BUNDLE")
    with pytest.raises(IoFailure, match="certificate is not trusted"):
        store.version(f"{secure.url}/r.hea")
    assert len(secure.requests) == 1 and not server.requests


@pytest.mark.parametrize("login", ["me:s3cret", "s3cret", "me:s3cret/x", "me:a@s3cret", "me:s3cret?#"])
def test_a_password_in_a_url_is_refused_and_not_repeated(server, tmp_path, monkeypatch, login):
    url = server.url.replace("//", f"//{login}@")
    monkeypatch.setenv("WFDBD_PHYSIONET", url)
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path / "state"))
    for attempt in (
        lambda: wd.open(f"{url}/r"),
        lambda: wd.open("r", path=url),
        lambda: wd.list_records(url),
        lambda: wd.open(f" {url}/r"),
        lambda: wd.open(f"{url}/r".replace("http", "ftp")),
        lambda: wd.fetch(server.url, "copy", records=[f"{url}/r"]),
        lambda: wd.open("physionet:db/1.0.0/r"),
        lambda: wd.open(f"{server.url}/r?token=s3cret"),
    ):
        with pytest.raises(BadRequest, match="may not") as refusal:
            attempt()
        assert "s3cret" not in str(refusal.value)
    (tmp_path / "RECORDS").write_text(f"{url}/r\n")
    with pytest.warns(UserWarning, match="not URLs") as warnings:
        assert wd.list_records(tmp_path / "RECORDS") == []
    assert "s3cret" not in str(warnings[0].message) and not server.requests


@pytest.mark.parametrize("variable", ["NETRC", "WFDBD_TOKEN", "WFDBPASSWORD"])
def test_a_faulty_setting_is_not_quoted(store, site, tmp_path, monkeypatch, variable):
    (tmp_path / "bad").write_text("machine 127.0.0.1 s3cret word\n")
    faulty = {"NETRC": str(tmp_path / "bad"), "WFDBD_TOKEN": "s3cret\x01", "WFDBPASSWORD": "@s3cret"}
    site.always = lie.status(401)
    monkeypatch.setenv(variable, faulty[variable])
    with pytest.raises(WfdbdError, match=variable) as refusal:
        store.version("physionet:db/1.0.0/r.hea")
    assert "s3cret" not in str(refusal.value)


def test_a_group_gets_neither_the_owners_password_nor_what_it_fetched(store, site, monkeypatch):
    monkeypatch.setenv("WFDBPASSWORD", f"{site.url} me:{SECRET}")
    site.always = lie.needs(BASIC)
    store.version("physionet:db/1.0.0/r.hea")
    with pytest.raises(Denied, match="--share-credentials"):
        WebStore(Access(uses_credentials=False)).version("physionet:db/1.0.0/r.hea")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("variable", "text"),
    [
        ("NETRC", '#café login\r\n\r\n# two words\r\nmachine {host}\r\n login me password "{secret}" # mine'),
        (
            "NETRC",
            "macdef a\ncd é\n\nMachine\xa0{host} port 1 user me password {secret}\nmachine {host} user x",
        ),
        ("NETRC", "machine {host} login me password {secret}\rdefault login é password b\rmacdef a\rcd"),
        ("WFDBPASSWORD", " {url}  me:{secret} \r\n# café\r\n"),
        ("WFDBD_TOKEN", "{secret} \r\n#café\r\n"),
    ],
)
def test_files_as_people_save_them(store, site, tmp_path, monkeypatch, variable, text, encoding):
    (tmp_path / "saved").write_bytes(
        text.format(host="127.0.0.1", url=site.url, secret=SECRET).encode(encoding)
    )
    monkeypatch.setenv(variable, "@" * (variable != "NETRC") + str(tmp_path / "saved"))
    store.version("physionet:db/1.0.0/r.hea")
    assert given(site) == {f"Bearer {SECRET}" if variable == "WFDBD_TOKEN" else BASIC}


def test_a_slip_sends_no_secret_to_the_wrong_host(store, site, other, tmp_path, monkeypatch):
    site.always = lie.status(401)
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login a\nmachin data.test password {SECRET}\n")
    with pytest.raises(Denied, match="line 2"):
        store.version("physionet:db/1.0.0/r.hea")
    monkeypatch.setenv("WFDBD_TOKEN", f"{other.url}\t{SECRET}")
    with pytest.raises(Denied, match="URL alone"):
        store.version("physionet:db/1.0.0/r.hea")
    assert given(site) == {None}
