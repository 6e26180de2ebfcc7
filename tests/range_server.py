"""A web server on loopback that knows ranges, and counts the bytes that it sends."""

import re
import threading
import time
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        with suppress(ConnectionError):  # a client may hang up on a reply that it cannot use
            super().handle()

    def do_GET(self):
        site, path = self.server, self.path.partition("?")[0]
        site.requests.append((path, self.headers.get("Range")))
        fault = site.before_reply(len(site.requests))
        time.sleep(site.delay)
        status, headers, body = self._reply(site, path)
        if isinstance(fault, int):
            status, headers, body = fault, {}, b""
        lines = [f"HTTP/1.1 {status} -", f"Content-Length: {len(body)}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        head = "\r\n".join([*lines, "", ""]).encode()
        if fault == "cut":
            body, self.close_connection = body[:-1], True
        with site.lock:
            site.sent += len(head) + len(body)
        self.wfile.write(head)
        self.wfile.write(body)

    def _reply(self, site, path):
        if path.endswith("/"):
            links = (f'<a href="{name}">{name}</a>' for name in site.files)
            return 200, {"Content-Type": "text/html"}, f"<html>{''.join(links)}</html>".encode()
        if path not in site.files:
            return 404, {}, b""
        content = site.files[path]
        headers, size = site.validators(site.checksum(content)), len(content)
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not asked or not site.has_ranges:
            return 200, headers, memoryview(content)
        start = int(asked[1])
        stop = min(int(asked[2]) + 1, size, start + site.longest_range)
        if start >= size:
            return 416, {"Content-Range": f"bytes */{size}"}, b""
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        return 206, headers, memoryview(content)[start:stop]


class Site(ThreadingHTTPServer):
    """Serves `files`, which maps paths such as "/a.bin" to bytes. Its attributes can be changed."""

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.files = f"http://127.0.0.1:{self.server_port}", dict(files)
        self.has_ranges, self.longest_range, self.delay = True, 2**62, 0
        self.validators = lambda checksum: {"ETag": f'"{checksum}"'}
        #: Is given the number of each request. It may return a status to answer with, or "cut".
        self.before_reply = lambda number: None
        self.lock, self._checksums = threading.Lock(), {}
        self.reset()

    def reset(self):
        self.requests, self.sent = [], 0

    def checksum(self, content):
        if content not in self._checksums:
            self._checksums[content] = zlib.crc32(content)
        return self._checksums[content]


@contextmanager
def serving(files):
    with Site(files) as site:
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()
