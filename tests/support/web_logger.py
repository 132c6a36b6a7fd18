"""Stand-ins for a Campbell logger on HTTP: its web server, and its uploads."""

import base64
import http.client
import json
import struct
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

HEAD = {"signature": 1, "environment": {"table_name": "Minute"}, "fields": [{"name": "ghi", "units": "W/m^2"}]}
SECRET = "0123456789abcdef-one"


def records(minutes, first_number=0):
    stamps = [(datetime(2024, 6, 1) + timedelta(minutes=minute)).isoformat() for minute in minutes]
    return [{"time": stamps[n], "no": first_number + n, "vals": [minute]} for n, minute in enumerate(minutes)]


def _now():
    return datetime.now(UTC).replace(tzinfo=None)


class WebLogger(HTTPServer):
    """DataQuery, ClockCheck and ClockSet as Campbell's help describes them. ``keys`` are a source's.

    ``send`` makes the body from a reply's JSON. The clock is ``clock_offset`` seconds ahead of UTC.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.records, self.page, self.account, self.status, self.queries = [], 25, None, 200, []
        self.clock_offset, self.clock_is_locked = -5 * 3600, False
        self.send = lambda body: body
        self.keys = f'type = "http", url = "http://127.0.0.1:{self.server_port}", table = "Minute", poll = "0.03s"'

    def reply_to(self, query):
        if query["command"] == "ClockSet" and not self.clock_is_locked:
            self.clock_offset = (datetime.fromisoformat(query["time"]) - _now()).total_seconds()
        if query["command"] != "DataQuery":
            return {"outcome": 1, "time": (_now() + timedelta(seconds=self.clock_offset)).isoformat()}
        stored, wanted = self.records, int(query["p1"])
        start = next((index for index, record in enumerate(stored) if record["no"] == wanted), 0)
        chosen = stored[-wanted:] if query["mode"] == "most-recent" else stored[start:]
        return {"head": HEAD, "data": chosen[: self.page]} | ({"more": True} if chosen[self.page :] else {})

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        logger, query = self.server, dict(parse_qsl(urlsplit(self.path).query))
        logger.queries.append(query)
        if logger.account and self.headers["Authorization"] != f"Basic {base64.b64encode(logger.account).decode()}":
            return self.send_error(401)
        body = json.dumps(logger.reply_to(query), indent=1).encode()
        self.send_response(logger.status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        return self.wfile.write(logger.send(body))

    def log_message(self, *_):
        pass


def toa5(rows):
    header = '"TOA5","s","CR1000X","1","OS","P","1","Minute"\r\n"TIMESTAMP","RECORD","ghi"\r\n"TS","RN","W/m^2"\r\n"","","Avg"\r\n'  # noqa: E501
    return (header + "".join(f'"{r["time"].replace("T", " ")}",{r["no"]},{r["vals"][0]}\r\n' for r in rows)).encode()


def tob1(rows):
    header = b'"TOB1","s","CR1000X","1","OS","P","1","Minute"\r\n"SECONDS","NANOSECONDS","RECORD","ghi"\r\n'
    header += b'"SECONDS","NANOSECONDS","RN","W/m^2"\r\n"","","","Avg"\r\n"ULONG","ULONG","ULONG","IEEE4"\r\n'
    seconds = (int((datetime.fromisoformat(row["time"]) - datetime(1990, 1, 1)).total_seconds()) for row in rows)
    return header + b"".join(
        struct.pack("<IIIf", at, 0, row["no"], *row["vals"]) for at, row in zip(seconds, rows, strict=True)
    )


def csijson(rows):
    return json.dumps({"head": HEAD, "data": rows}).encode()


class PushingLogger:
    """Uploads as ``HTTPPost`` does, to a loopback port. ``unsent`` keeps its records until they are acknowledged."""

    def __init__(self, port, secret=SECRET, tls=None):
        self.port, self.secret, self._tls, self.unsent = port, secret, tls, []
        self.keys = f'type = "push", listen = "127.0.0.1:{port}", secret = "{secret}"'

    def post(self, body, method="POST", headers=()):
        """Returns the status and the text of the answer. A body that is an iterator is sent in chunks."""
        if self._tls:
            connection = http.client.HTTPSConnection("127.0.0.1", self.port, timeout=120, context=self._tls)
        else:
            connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        credentials = base64.b64encode(f"logger:{self.secret}".encode()).decode()
        try:
            connection.request(method, "/Minute7.dat", body, {"Authorization": f"Basic {credentials}", **dict(headers)})
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        finally:
            connection.close()

    def send_unsent(self, encode=toa5):
        """Returns True if nothing is left to send."""
        try:
            if self.unsent and self.post(encode(self.unsent))[0] == 200:
                self.unsent = []
        except (OSError, http.client.HTTPException):
            pass
        return not self.unsent
