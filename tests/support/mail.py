"""A mail server on loopback that refuses some recipients."""

import threading
from email import message_from_bytes
from socketserver import StreamRequestHandler, ThreadingTCPServer


class MailServer(ThreadingTCPServer):
    """``received`` has the recipient and the subject of each accepted message."""

    daemon_threads = True

    def __init__(self, *unknown):
        super().__init__(("127.0.0.1", 0), _Session)
        self.unknown, self.refused, self.received = set(unknown), 0, []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def url(self, *recipients):
        return f"mailto://127.0.0.1:{self.server_address[1]}?from=gateway@example.org&to={','.join(recipients)}"

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Session(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            command, reply = line[:4].upper(), b"250 ok"
            if command == b"RCPT":
                recipient = line.decode().partition("<")[2].partition(">")[0]
                if recipient in self.server.unknown:
                    self.server.refused += 1
                    reply = b"550 no such user"
            elif command == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                message = message_from_bytes(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.server.received.append((recipient, message["Subject"]))
            self.wfile.write(b"221 bye\r\n" if command == b"QUIT" else reply + b"\r\n")
