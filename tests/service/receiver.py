"""A webhook's receiver on loopback, which checks each signature with the Standard Webhooks library."""

import base64
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

from tests.processes import free_port

SECRET = "whsec_" + base64.b64encode(b"a secret that only the tests use").decode()


class Receiver:
    """Answers with each of `statuses` in turn and then with 204. It keeps its port when it is started again.

    A refusal has the header `Retry-After` if `retry_after` is set to a function that gives its value.
    """

    def __init__(self, secret=SECRET):
        self.port, self.secret = free_port(), secret
        self.url = f"http://127.0.0.1:{self.port}/hook?token=hush"
        self.statuses, self.delay, self.retry_after = [], 0, None
        self.times = []
        self.requests, self.taken, self.forged = [], [], 0
        self.at_once = self.most_at_once = 0
        self._server, self._lock = None, threading.Lock()

    def numbers(self, shop):
        return [event["data"]["revision"] for event in self.taken if event["source"] == shop]

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                self.send_response(status := receiver._answer(self.path, dict(self.headers), body))
                if status != 204 and receiver.retry_after:
                    self.send_header("Retry-After", receiver.retry_after())
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *_: None  # A sender that is killed hangs up.
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def _answer(self, path, headers, body):
        try:
            event = Webhook(self.secret).verify(body, headers)
        except WebhookVerificationError:
            self.forged += 1
            return 401
        with self._lock:
            self.requests.append((path, headers, body))
            self.times.append(time.time())
            self.at_once += 1
            self.most_at_once = max(self.most_at_once, self.at_once)
        time.sleep(self.delay)
        with self._lock:
            self.at_once -= 1
            status = self.statuses.pop(0) if self.statuses else 204
            if status == 204:
                self.taken.append(event)
        return status
