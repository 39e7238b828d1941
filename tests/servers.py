"""Archives on loopback, in the layouts that the real ones are documented to have."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer


def entries(files, folder):
    """The files in a folder, and its folders with their slash."""
    below = (path[len(folder) :] for path in files if path.startswith(folder))
    return sorted({"".join(path.partition("/")[:2]) for path in below})


def s3_page(files, query):
    """Two entries at a time, so that a listing takes several pages."""
    prefix, first = query["prefix"][0], int(query.get("continuation-token", ["0"])[0])
    names = entries(files, "/" + prefix)
    body = "".join(
        f"<CommonPrefixes><Prefix>{prefix}{name}</Prefix></CommonPrefixes>"
        if name.endswith("/")
        else f"<Contents><Key>{prefix}{name}</Key></Contents>"
        for name in names[first : first + 2]
    )
    if first + 2 < len(names):
        body += f"<NextContinuationToken>{first + 2}</NextContinuationToken>"
    return f"<ListBucketResult><Prefix>{prefix}</Prefix>{body}</ListBucketResult>".encode()


@contextmanager
def http_archive(files, listing="html", habit=None, tls=None):
    """Serve bytes by path. `habit(request)` may give another status, headers and body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.seen.append((self.command, self.path, self.headers.get("Authorization")))
            status, headers, body = (habit and habit(self)) or self.usual()
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        do_HEAD = do_GET

        def usual(self):
            _, _, path, query, _ = urlsplit(self.path)
            if path in files:
                return 200, {}, files[path]
            if listing == "s3" and "list-type=2" in query:
                return 200, {}, s3_page(files, parse_qs(query, keep_blank_values=True))
            if listing == "html" and path.endswith("/") and entries(files, path):
                links = (f'<a href="{name}">{name[:9]}..</a>' for name in entries(files, path))
                return 200, {}, f'<html><a href="?C=N">Name</a>{"".join(links)}'.encode()
            return 404, {}, b""

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.handle_error = lambda *_: None  # a client that has timed out breaks the pipe
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    server.seen, server.url = [], f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


@contextmanager
def ftp_archive(files, root):
    """The same over anonymous FTP, with plain passive mode broken."""
    for path, data in files.items():
        (root / path[1:]).parent.mkdir(parents=True, exist_ok=True)
        (root / path[1:]).write_bytes(data)

    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()

        def ftp_PASV(self, _):
            self.respond("425 Cannot open a passive connection.")

    Handler.authorizer.add_anonymous(str(root))
    server, done = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop()), threading.Event()

    def serve():
        while not done.is_set():
            server.ioloop.loop(0.02, blocking=False)
        server.close_all()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield f"ftp://127.0.0.1:{server.address[1]}"
    finally:
        done.set()
        thread.join()
