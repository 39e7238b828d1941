"""`workbench new` and `workbench fetch`, against servers of our own on loopback and no others."""

import gzip
import json
import ssl
import threading
from base64 import b64encode
from contextlib import ExitStack
from dataclasses import replace

import nbformat
import numpy as np
import pytest
import trustme
from servers import ftp_archive, http_archive

import workbench as wb
from workbench.examples.sumatra import STATIONS
from workbench.geometry import from_local, to_local
from workbench.io.archives import catalogue, holdings, stations, transfer
from workbench.io.archives.names import parse_names

DAY = "/2000/156/"
FOLDERS = "/{year}/{day}/"
LIST = "".join(f"{name} {lat} {lon - 360} 10.0\n" for name, (lat, lon) in STATIONS.items())
QUAKE = {
    "type": "Feature",
    "id": "usp0009txv",
    "properties": {"time": 960136106170, "title": 'M 7.9 - "Bengkulu"\\n\nstations = ["X"]'},
    "geometry": {"type": "Point", "coordinates": [102.087, -4.721, 33]},
}
QUAKEML = """<?xml version="1.0"?><q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2"
xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters><event publicID="smi:a/ev1">
<origin publicID="first"><time><value>2000-01-01T00:00:00Z</value></time></origin>
<origin publicID="best"><time><value>2000-06-04T16:28:26.17Z</value></time>
<latitude><value>-4.721</value></latitude><longitude><value>102.087</value></longitude></origin>
<preferredOriginID>best</preferredOriginID></event></eventParameters></q:quakeml>"""


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch, tmp_path):
    """No default leads off this machine, and no login or cache of the user's is seen."""
    monkeypatch.setattr(holdings, "ARCHIVES", ())
    monkeypatch.setattr(stations, "STATION_LIST", "no-station-list")
    monkeypatch.setattr(catalogue, "SERVICE", "no-service")
    monkeypatch.setattr(transfer, "PAUSE_S", 0.0)
    for name in ("EARTHDATA_USERNAME", "EARTHSCOPE_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def serve():
    with ExitStack() as running:
        yield lambda *given, **options: running.enter_context(http_archive(*given, **options))


@pytest.fixture(scope="module")
def packed(sumatra):
    """The reconstructed Sumatra files by station, and their orbits."""
    names = {name: f"{name}.obs" for name in STATIONS} | {"orbits": "orbits.nav"}
    return {
        key: gzip.compress((sumatra[0].folder / name).read_bytes()) for key, name in names.items()
    }


@pytest.fixture
def files(packed):
    return {f"{DAY}ntus1560.00o.gz": packed["NTUS"], f"{DAY}brdc1560.00n.gz": packed["orbits"]}


@pytest.fixture
def event(tmp_path):
    def make(*archives, **changes):
        origin_time = np.datetime64("2000-06-04T16:28:26", "ns")
        plain = wb.Event(
            "test", origin_time, stations=("NTUS",), archives=archives, folder=tmp_path
        )
        return replace(plain, **changes)

    return make


def names(fetched):
    return sorted(path.name for path in fetched.files)


def test_from_an_id_to_a_source(serve, packed, run, tmp_path):
    """One station from an HTML index, one from S3 and one from FTP; a fourth is held by none."""
    service = serve(
        {"/query": json.dumps(QUAKE).encode(), "/llh.out": f"{LIST}GONE -4 103 0\n".encode()}
    )
    index = serve(
        {
            f"{DAY}NTUS00SGP_R_20001560000_01D_15S_MO.rnx.gz": packed["NTUS"],
            f"{DAY}NTUS00SGP_R_20001550000_01D_15S_MO.rnx.gz": b"another day",
            f"{DAY}BRDM00DLR_S_20001560000_01D_MN.rnx.gz": packed["orbits"],
        }
    )
    bucket = {
        f"/rinex{DAY}{code}/{code}1560.00o.gz": packed["BAKO"] for code in ("aaaa", "ab01", "bako")
    }
    s3, path = serve(bucket, "s3"), tmp_path / "sumatra.toml"
    assert run("new", "usp0009txv", "--out", path, "--service", f"{service.url}/query")[0] == 0
    assert "eventid=usp0009txv" in service.seen[0][1] and not wb.open_event(path).stations
    assert "workbench fetch" in run("locate", path)[2]
    with ftp_archive({f"{DAY}samp1560.00d.Z": packed["SAMP"]}, tmp_path / "ftp") as ftp:
        archives = [ftp + FOLDERS, index.url + FOLDERS, f"{s3.url}/rinex{FOLDERS}{{station}}/"]
        with path.open("a") as stream:
            stream.write(f'archives = {archives}\nstation_list = "{service.url}/llh.out"\n')
            stream.write("[fetch]\nstation_radius_km = 1100\n")
        code, out, _ = run("fetch", path, "--dry-run")
        assert (code, [line[:4] for line in out.splitlines()]) == (0, ["BAKO", "NTUS", "SAMP"])
        assert not (tmp_path / "downloads").exists()
        assert not [seen for seen in index.seen + s3.seen if seen[1].endswith(".gz")]
        assert run("fetch", path)[0] == 0
    assert len(service.seen) == 2  # the list was cached
    code, out, _ = run("locate", path, "--method", "space-time", "--json")
    solution = json.loads(out)["solutions"]["space-time"]
    assert wb.distance_km(solution["latitude"], solution["longitude"], -3.82, 101.95) < 30
    asked = len(index.seen + s3.seen + service.seen)
    assert len(wb.fetch(wb.open_event(path)).files) == 4
    assert len(index.seen + s3.seen + service.seen) == asked


def test_notebook_07_asks_the_services_for_another_id(
    serve, files, tmp_path, monkeypatch, pytestconfig
):
    server = serve(files | {"/query": json.dumps(QUAKE).encode(), "/llh.out": LIST.encode()})
    monkeypatch.setattr(catalogue, "SERVICE", f"{server.url}/query")
    monkeypatch.setattr(stations, "STATION_LIST", f"{server.url}/llh.out")
    monkeypatch.setattr(holdings, "ARCHIVES", (server.url + FOLDERS,))
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(pytestconfig.rootpath / "notebooks/07_your_own_event.ipynb", 4)
    names = {"EVENT": "usp0009txv"}
    for cell in [cell for cell in notebook.cells if cell.cell_type == "code"][1:]:
        exec(cell.source, names)
    assert names["result"].series["line"].values.tolist() == ["NTUS-G03", "NTUS-G15", "NTUS-G21"]
    page = (tmp_path / "usp0009txv/report/report.html").read_text("utf-8")
    assert "A disturbance was detected, but no method could locate" in page  # on three lines


def test_a_choice_holds_until_its_settings_change(serve, packed, files, event, tmp_path):
    (tmp_path / "list").write_text(LIST)
    archive = serve(files).url + FOLDERS
    chosen = event(archive, stations=(), epicenter=(-4.7, 102.1), station_list="list")
    assert [station.name for station in wb.fetch(chosen).stations] == ["NTUS"]
    files[f"{DAY}bako1560.00o.gz"] = packed["BAKO"]
    assert [station.name for station in wb.fetch(chosen).stations] == ["NTUS"]
    one = chosen.with_settings(max_stations=1)
    assert [station.name for station in wb.fetch(one).stations] == ["BAKO"]
    assert set(wb.event_series(one)["station"].values) == {"BAKO"}
    with pytest.raises(wb.InputError, match="hold none"):
        wb.fetch(chosen.with_settings(station_radius_km=100))
    chosen.choice_file.write_text("{")
    with pytest.raises(wb.InputError, match="delete it"):
        wb.fetch(chosen)


def test_chosen_stations_surround_the_source():
    random = np.random.default_rng(0)
    crowd, others = random.normal([150, 0], 20, (200, 2)), random.uniform(-550, 550, (25, 2))
    near = [
        stations.Station(f"{index:04}", *map(float, from_local(x, y, 0, 0)), np.hypot(x, y))
        for index, (x, y) in enumerate([*crowd, *others])
    ]
    chosen = stations.spread(near, 10, lambda _: True)
    x_km, y_km = to_local([s.latitude for s in chosen], [s.longitude for s in chosen], 0, 0)
    assert len(chosen) == 10 and sum(int(s.name) < 200 for s in chosen) <= 2
    assert len(set(zip(x_km > 0, y_km > 0, strict=True))) == 4


def test_the_real_station_list_and_catalogue_replies(real_data, event, tmp_path):
    folder = real_data / "catalogues"
    in_japan = event(epicenter=(38.3, 142.4), station_list=str(folder / "ngl-llh.out.gz"))
    near = {s.name: s for s in stations.stations_near(in_japan, transfer.Client())}
    assert (near["MIZU"].latitude, near["MIZU"].longitude) == pytest.approx(
        (39.135, 141.133), abs=1e-3
    )
    with pytest.raises(wb.InputError, match=r"(?s)2 events.*usp0006kdp"):
        wb.new_event(folder / "usgs-query.geojson", tmp_path / "a.toml")
    bolivia = wb.new_event(folder / "usgs-query.geojson", tmp_path / "a.toml", "usp0006dzc")
    assert (bolivia.epicenter, str(bolivia.origin_time)[:22]) == (
        (-13.841, -67.553),
        "1994-06-09T00:33:16.23",
    )
    blast = wb.new_event(folder / "usgs-event.xml", tmp_path / "b.toml", "ci37285320")
    assert blast.epicenter == (35.0476667, -117.6623333)


@pytest.mark.parametrize("text", [QUAKEML, json.dumps(QUAKE)])
def test_new_from_a_file(run, tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "quake").write_text(text, encoding="utf-16")
    made = wb.new_event("quake")
    assert (made.epicenter, str(made.origin_time)[:22]) == (
        (-4.721, 102.087),
        "2000-06-04T16:28:26.17",
    )
    assert "exists already" in run("new", "quake")[2]


@pytest.mark.parametrize(
    "text", ["", "<html>", "[1]", '{"features": []}', QUAKEML.replace("latitude", "x")]
)
def test_new_refuses_what_is_no_event(run, tmp_path, text):
    (tmp_path / "a.xml").write_text(text)
    code, _, err = run("new", tmp_path / "a.xml", "--out", tmp_path / "a.toml")
    assert code == 2 and "a.xml" in err and not (tmp_path / "a.toml").exists()


def test_an_unknown_id(serve, tmp_path):
    with pytest.raises(wb.InputError, match="no such event"):
        wb.new_event("us1234", tmp_path / "a.toml", service=serve({}).url + "/query")


def test_names_are_guessed_only_without_a_listing(serve, files, event, tmp_path):
    other_day, bare = serve({"/2000/155/x": b""}), serve(files, listing=None)
    (tmp_path / "list").write_text(LIST)
    archives = other_day.url + FOLDERS, bare.url + FOLDERS
    chosen = event(*archives, stations=(), epicenter=(-4.7, 102.1), station_list="list")
    assert [station.name for station in wb.fetch(chosen, dry_run=True).stations] == ["NTUS"]
    assert not [path for method, path, _ in bare.seen if method == "GET" and path.endswith("z")]
    assert names(wb.fetch(chosen)) == ["brdc1560.00n.gz", "ntus1560.00o.gz"]
    assert not [path for _, path, _ in other_day.seen if "ntus" in path]


def test_hourly_files_and_glonass_orbits(serve, packed, event):
    hourly = [f"ntus156{letter}.00d.gz" for letter in "opq"]
    hourly.append("NTUS00SGP_R_20001561700_01H_30S_MO.crx.gz")
    files = {DAY + name: packed["NTUS"] for name in hourly}
    files |= {f"{DAY}brdc1560.00{kind}.Z": packed["orbits"] for kind in "ng"}
    wanted = event(serve(files).url + FOLDERS)
    assert names(wb.fetch(wanted)) == sorted([*hourly[1:], "brdc1560.00g.Z", "brdc1560.00n.Z"])
    (failure,) = wb.fetch(wanted.with_settings(after_s=6000)).failures
    assert "NTUS for 2000-06-04, hour 18" in failure


def test_a_namesake_elsewhere_is_refused(serve, packed, files, event, tmp_path):
    (tmp_path / "list").write_text(LIST)
    files[f"{DAY}ntus1560.00o.gz"] = packed["BAKO"]
    chosen = event(serve(files).url + FOLDERS, stations=(), epicenter=(0, 103), station_list="list")
    assert "another station of that name" in wb.fetch(chosen).failures[0]


def test_a_listing_cannot_write_outside_downloads(serve, files, event, tmp_path):
    links = ("../../ntus1560.00o.gz", "..%2F..%2Fntus1560.00o.gz", "..%5Cbrdc1560.00n.gz")
    page = "".join(f'<a href="{link}">x</a>' for link in links).encode()
    server = serve(files | {DAY: page})
    assert not wb.fetch(event(server.url + FOLDERS, folder=tmp_path / "a/b")).failures
    written = {path.parent for path in tmp_path.rglob("*") if path.is_file()}
    assert written == {tmp_path / "a/b/downloads" / kind for kind in ("observations", "orbits")}
    assert not parse_names(["ntus1560.00o.gz/..", "ntus1560.00o.gz\n", "C:ntus1560.00o"])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((200, {}, b"<html>Log in</html>"), "web page"),
        ((200, {"Content-Length": 99}, b"short"), "broke off"),
        ((200, {}, gzip.compress(b"x" * 99)), "no RINEX"),
        ((429, {"Retry-After": 3600}, b""), "pause of 3600 s"),
        ((401, {}, b""), "needs a login"),
        ((500, {}, b""), "HTTP 500"),
    ],
)
def test_nothing_bad_is_kept_and_the_next_archive_serves(
    serve, files, event, tmp_path, answer, cause
):
    bad = serve(files, habit=lambda request: answer if request.path.endswith("gz") else None)
    failures = wb.fetch(event(bad.url + FOLDERS)).failures
    assert len(failures) == 2 and all(cause in failure for failure in failures)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not wb.fetch(event(bad.url + FOLDERS, serve(files).url + FOLDERS)).failures


def test_a_silent_host_is_given_up(serve, files, run, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUT_S", 0.2)
    released = threading.Event()
    silent = serve(files, habit=lambda _: released.wait(5) and None)
    path = tmp_path / "event.toml"
    path.write_text(
        f'origin_time = 2000-06-04T16:28:26Z\nstations = ["NTUS"]\n'
        f'archives = ["{silent.url}{FOLDERS}"]'
    )
    code, _, err = run("fetch", path)
    released.set()
    assert code == 2 and "no answer" in err and len(silent.seen) <= transfer.ATTEMPTS


def test_retry_after_is_respected(serve, files, event, monkeypatch):
    pauses_s, answers = [], [(503, {"Retry-After": 40}, b"")]
    monkeypatch.setattr(transfer.time, "sleep", pauses_s.append)
    server = serve(files, habit=lambda _: answers.pop() if answers else None)
    assert not wb.fetch(event(server.url + FOLDERS)).failures
    assert 30 < max(pauses_s) <= 40


def test_downloads_run_side_by_side(serve, files, event):
    both = threading.Barrier(2, timeout=20)
    server = serve(files, habit=lambda request: request.path.endswith("gz") and both.wait() * 0)
    assert len(wb.fetch(event(server.url + FOLDERS)).files) == 2


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """A certificate for loopback under both of its names, from an authority that only we trust."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1", "localhost").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    return context


BASIC = "Basic " + b64encode(b"ada:s3cret").decode()


@pytest.mark.parametrize("source", ["netrc", "earthdata", "earthscope"])
def test_a_login_goes_only_to_its_own_host_over_https(
    serve, files, event, tls, tmp_path, monkeypatch, source
):
    if source == "netrc":
        (tmp_path / "netrc").write_text(
            "machine localhost login ada password s3cret\ndefault login ada password s3cret\n"
        )
    else:
        monkeypatch.setattr(transfer, f"{source.upper()}_HOST", "localhost")
        monkeypatch.setenv("EARTHDATA_USERNAME", "ada")
        for name in ("EARTHDATA_PASSWORD", "EARTHSCOPE_TOKEN"):
            monkeypatch.setenv(name, "s3cret")
    store, plain = serve(files, tls=tls), serve({})
    expected = "Bearer s3cret" if source == "earthscope" else BASIC

    def guard(request):
        if request.headers.get("Authorization") != expected:
            return 401, {}, b""
        return 302, {"Location": store.url + request.path}, b""

    urls = (
        server.url.replace("127.0.0.1", "localhost")
        for server in (plain, serve({}, habit=guard, tls=tls))
    )
    assert not wb.fetch(event(*(url + FOLDERS for url in urls))).failures
    assert {login for _, _, login in store.seen} == {login for _, _, login in plain.seen} == {None}


def test_a_refused_login_is_told_once_and_never_shown(serve, event, tls, tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login ada password s3cret\n")
    server = serve({}, habit=lambda _: (401, {}, b""), tls=tls)
    told = wb.fetch(event(server.url + FOLDERS)).failures
    assert "refused the login" in told[0] and len(server.seen) == 1
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login ada s3cret\n")
    told += wb.fetch(event(server.url + FOLDERS)).failures
    with pytest.raises(wb.InputError, match="no login in it") as raised:
        wb.fetch(event(server.url.replace("//", "//ada:s3cret@")))
    assert ".netrc cannot" in told[-1] and "s3cret" not in f"{told}{raised.value}"


@pytest.mark.parametrize("name", ["sumatra-2000", "tohoku-2011"])
def test_shipped_event_files_name_stations(pytestconfig, name):
    path = pytestconfig.rootpath / "data" / name / "recordings.toml"
    assert len(wb.open_event(path).stations) >= 3


@pytest.fixture
def chosen(event, tmp_path):
    """An event whose stations are chosen, out of three."""
    (tmp_path / "list").write_text(LIST)
    place = {"stations": (), "epicenter": (-4.7, 102.1), "station_list": "list"}
    return lambda *servers: event(*(s.url + FOLDERS for s in servers), **place).with_settings(
        station_radius_km=1100
    )


def station_names(fetched):
    return sorted(station.name for station in fetched.stations)


@pytest.mark.parametrize("status", [429, 403, 500])
def test_a_choice_made_while_a_host_fails_is_told_and_not_kept(
    serve, packed, files, chosen, status
):
    answers = [(status, {}, b"")]
    ill = serve({f"{DAY}bako1560.00o.gz": packed["BAKO"]}, habit=lambda _: answers and answers[0])
    event = chosen(serve(files), ill)
    first = wb.fetch(event)
    (failure,) = first.failures
    assert station_names(first) == ["NTUS"] and ill.url[7:] in failure and str(status) in failure
    assert len(ill.seen) <= 30 and "station_radius_km" in first.notes[0]
    assert set(wb.event_series(event)["station"].values) == {"NTUS"}
    answers.clear()
    second = wb.fetch(event)
    assert (station_names(second), second.failures) == (["BAKO", "NTUS"], [])


def test_other_archives_or_logins_choose_anew(serve, packed, files, chosen, monkeypatch):
    first, more = serve(files), {f"{DAY}bako1560.00o.gz": packed["BAKO"]}
    assert station_names(wb.fetch(chosen(first))) == ["NTUS"]
    both = chosen(first, serve(more))
    assert station_names(wb.fetch(both)) == ["BAKO", "NTUS"]
    more[f"{DAY}samp1560.00o.gz"] = packed["SAMP"]
    assert len(wb.fetch(both).stations) == 2
    monkeypatch.setenv("EARTHSCOPE_TOKEN", "s3cret")
    assert len(wb.fetch(both).stations) == 3 and "s3cret" not in both.choice_file.read_text()


def test_a_released_record_still_gives_its_stations(serve, files, chosen):
    event = chosen(serve(files))
    wb.fetch(event)
    record = json.loads(event.choice_file.read_text())
    released = ("origin_time", "epicenter", "station_radius_km", "max_stations")
    record["chosen_for"] = {key: record["chosen_for"][key] for key in released}
    del record["hosts_that_failed"]
    event.choice_file.write_text(json.dumps(record))
    assert set(wb.event_series(event)["station"].values) == {"NTUS"}
    files.clear()
    assert station_names(wb.fetch(event)) == ["NTUS"]


def test_a_host_that_says_429_is_asked_ever_more_slowly(serve, files, event, monkeypatch):
    pauses_s, answers = [], [(429, {}, b"")] * 4
    monkeypatch.setattr(transfer, "PAUSE_S", 1.0)
    monkeypatch.setattr(transfer.time, "sleep", pauses_s.append)
    server = serve(files, habit=lambda _: answers.pop() if answers else None)
    assert not wb.fetch(event(server.url + FOLDERS)).failures
    assert min(pauses_s[-2:]) >= 4  # the files themselves, which were never refused


@pytest.mark.parametrize("redirected", [True, False])
def test_a_login_page_is_no_file_and_is_told_once(serve, files, chosen, redirected):
    def habit(request):
        if redirected and request.path != "/login":
            return 302, {"Location": "/login"}, b""
        form = b"" if redirected else b'<input type="password">'
        return 200, {}, b'<html><a href="/help">Help</a>' + form

    locked = serve({}, habit=habit)
    event = chosen(locked, serve(files))
    fetched = wb.fetch(event)
    assert (station_names(fetched), fetched.failures) == (["NTUS"], []) and len(locked.seen) <= 2
    assert sum("needs an account" in note and ".netrc" in note for note in fetched.notes) == 1
    assert not wb.fetch(event).failures and len(locked.seen) <= 2


def test_the_best_file_of_all_archives_and_orbits_for_each_system(serve, packed, files, event):
    better = ["BRDC00IGS_R_20001560000_01D_EN.rnx.gz", "NTUS00SGP_R_20001560000_01D_30S_MO.rnx.gz"]
    second = serve({DAY + better[0]: packed["orbits"], DAY + better[1]: packed["NTUS"]})
    wanted = event(serve(files).url + FOLDERS, second.url + FOLDERS).with_settings(systems="GEC")
    fetched = wb.fetch(wanted)
    assert (names(fetched), fetched.failures) == ([*better, "brdc1560.00n.gz"], [])
    assert "orbits of system C" in fetched.notes[0]


@pytest.mark.parametrize(("status", "words"), [(409, "deleted"), (400, "HTTP 400"), (403, "403")])
def test_the_catalogues_refusals_are_told_apart(serve, tmp_path, status, words):
    service = serve({}, habit=lambda _: (status, {}, b"")).url + "/query"
    with pytest.raises(wb.InputError, match=words):
        wb.new_event("us1234", tmp_path / "a.toml", service=service)


def test_one_bad_event_spoils_no_other(tmp_path):
    old = QUAKE | {"id": "old", "properties": {"time": -303281320000}}
    nowhere = QUAKE | {"id": "nowhere", "geometry": None}
    unplaced = '<event publicID="smi:a/ev2"><origin/></event></eventParameters>'
    texts = {
        "usp0009txv": json.dumps({"features": [old, QUAKE, nowhere]}),
        "ev1": QUAKEML.replace("</eventParameters>", unplaced),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
        made = wb.new_event(tmp_path / name, tmp_path / f"{name}.toml", name)
        assert made.epicenter == (-4.721, 102.087)
    with pytest.raises(wb.InputError, match="before 1980"):
        wb.new_event(tmp_path / "usp0009txv", tmp_path / "old.toml", "old")


def test_a_hypocenter_is_taken_before_a_preferred_centroid(tmp_path):
    centroid = """<origin publicID="cmt"><time><value>2000-06-04T16:28:46Z</value></time>
<latitude><value>-4.7</value></latitude><longitude><value>101.9</value></longitude>
<type>centroid</type></origin><preferredOriginID>cmt"""
    (tmp_path / "a.xml").write_text(QUAKEML.replace("<preferredOriginID>best", centroid))
    assert wb.new_event(tmp_path / "a.xml", tmp_path / "a.toml").epicenter == (-4.721, 102.087)
