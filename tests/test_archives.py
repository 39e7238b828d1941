"""`workbench fetch`, against a server of our own on loopback."""

import gzip
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import workbench as wb
from workbench.io.archives import fetch as archives


@pytest.fixture
def archive(sumatra, monkeypatch, tmp_path):
    """Write an event file that names archives by their habits; also give the requests so far."""
    folder, requests, released = sumatra[0].folder, [], threading.Event()
    files = {"ntus1560.00o.gz": "NTUS.obs", "brdc1560.00n.gz": "orbits.nav"}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            _, habit, year, day, name = self.path.split("/")
            if habit == "silent":
                released.wait()
            elif habit == "flaky" and requests.count(self.path) == 1:
                self.send_error(503)
            elif name not in files or (year, day) != ("2000", "156"):
                self.send_error(404)
            else:
                body = (
                    b"<html>Log in</html>"
                    if habit == "login"
                    else gzip.compress((folder / files[name]).read_bytes())
                )
                self.send_response(200)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body[: len(body) // 2] if habit == "cut" else body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(archives, "ARCHIVES", ())
    monkeypatch.setattr(archives, "PAUSE_S", 0.0)
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def event_file(*habits):
        urls = [
            f"http://127.0.0.1:{server.server_port}/{habit}/{{year}}/{{day}}/" for habit in habits
        ]
        (tmp_path / "event.toml").write_text(
            f'origin_time = 2000-06-04T16:28:26Z\nstations = ["NTUS"]\narchives = {urls}'
        )
        return tmp_path / "event.toml"

    yield event_file, requests
    released.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("habits", [("good",), ("flaky",), ("login", "cut", "good")])
def test_fetch_then_read(archive, run, habits):
    event_file, requests = archive
    path = event_file(*habits)
    assert "workbench fetch" in run("locate", path)[2]
    assert run("fetch", path)[0] == 0
    assert wb.event_series(wb.open_event(path))["line"].values.tolist() == [
        "NTUS-G03",
        "NTUS-G15",
        "NTUS-G21",
    ]
    requests.clear()
    assert run("fetch", path)[0] == 0
    assert not requests


@pytest.mark.parametrize(
    ("habit", "cause"), [("login", "web page"), ("cut", "broke off"), ("silent", "no answer")]
)
def test_nothing_bad_is_kept(archive, run, tmp_path, monkeypatch, habit, cause):
    monkeypatch.setattr(archives, "TIMEOUT_S", 0.2 if habit == "silent" else 30)
    code, _, err = run("fetch", archive[0](habit))
    assert code == 2 and "NTUS" in err and cause in err
    assert not [path for path in tmp_path.glob("downloads/**/*") if path.is_file()]


@pytest.mark.parametrize("name", ["sumatra-2000", "tohoku-2011"])
def test_shipped_event_files_name_stations(pytestconfig, name):
    assert (
        len(wb.open_event(pytestconfig.rootpath / "data" / name / "recordings.toml").stations) >= 3
    )
