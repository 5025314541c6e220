"""A stand-in for PI Web API, written from its documentation. It is not AVEVA's server."""

import json
import threading
from contextlib import contextmanager, suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.service.sources.plant import by_exception


def item(time, value, **flags):
    stamp = time.strftime("%Y-%m-%dT%H:%M:%S.%f0Z").replace(".0000000", "")
    return {"Timestamp": stamp, "Value": value, "Good": True, "Questionable": False} | flags


def state(name, number, is_system=False):
    return {"Name": name, "Value": number, "IsSystem": is_system}


class StandIn(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.points = {}
        for time, tag, value in by_exception().itertuples(index=False):
            value = state(value, 1) if isinstance(value, str) else value
            self.points.setdefault(tag, []).append(item(time, value))
        self.requests, self.troubles, self.authorization = [], [], None
        self.links = self.url = f"http://127.0.0.1:{self.server_port}/piwebapi"
        self.stopping = threading.Event()

    def handle_error(self, request, client_address):
        """A client that gives up is no fault of the server's."""

    def answer(self, path, query, authorization):
        self.requests.append((path, query))
        if self.troubles and (trouble := self.troubles.pop(0)):
            return trouble
        if authorization != self.authorization:
            return 401, {"Message": "Authorization has been denied for this request."}
        if path in ("/piwebapi/points", "/piwebapi/attributes"):
            prefix = "\\\\PISRV\\" if path.endswith("points") else "\\\\AF\\Site\\Unit|"
            tag = query["path"].removeprefix(prefix)
            if tag not in self.points or tag == query["path"]:
                return 404, {"Errors": [f"The specified path was not found: '{query['path']}'."]}
            web_id = f"F1DP{list(self.points).index(tag)}"
            links = {"RecordedData": f"{self.links}/streams/{web_id}/recorded"}
            return 200, {"WebId": web_id, "Links": links}
        number = path.removeprefix("/piwebapi/streams/F1DP").removesuffix("/recorded")
        return self.recorded(list(self.points.values())[int(number)], query)

    def recorded(self, items, query):
        start, end = (datetime.fromisoformat(query[key]) for key in ("startTime", "endTime"))
        most = int(query.get("maxCount", 1000))
        if most > 150_000 or start.tzinfo is None or end.tzinfo is None:
            return 400, {"Errors": ["A parameter is out of range."]}
        timed = [(datetime.fromisoformat(each["Timestamp"]), each) for each in items]
        found = [each for time, each in timed if start <= time <= end]
        if query.get("boundaryType") == "Outside":
            before = [each for time, each in timed if time < start][-1:]
            found = before + found + [each for time, each in timed if time > end][:1]
        return 200, {"Items": found[:most]}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        login = self.headers["Authorization"]
        status, body = self.server.answer(url.path, dict(parse_qsl(url.query)), login)
        if status == "silence":
            self.server.stopping.wait()
            return
        self.send_response(200 if status == "trickle" else status)
        if status == 302:
            self.send_header("Location", body)
        self.end_headers()
        while status == "trickle" and not self.server.stopping.wait(0.02):
            self.wfile.write(b" ")
        with suppress(OSError):
            self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        """Quiet."""


@contextmanager
def serving(tls=None):
    with StandIn() as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
            server.url = server.url.replace("http:", "https:")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
        thread.start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()
