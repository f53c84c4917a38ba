"""A bad network between a client and a real service."""

import contextlib
import socket
import threading
from urllib.parse import urlsplit


class Relay:
    """Passes requests on. On each of the first `failures` connections, it hangs up after `cut_after` bytes of reply."""

    def __init__(self, url, failures, cut_after=0):
        self._service = urlsplit(url).hostname, urlsplit(url).port
        self._failures, self._cut_after = failures, cut_after
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets, self.connections = [self._listener], 0
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _hang_up(*self._sockets)
        for end in self._sockets:
            end.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                self._sockets.append(caller := self._listener.accept()[0])
                self._sockets.append(service := socket.create_connection(self._service))
                self.connections += 1
                limit = self._cut_after if self.connections <= self._failures else 2**60
                for way in ((caller, service, 2**60), (service, caller, limit)):
                    threading.Thread(target=_pump, args=way, daemon=True).start()


def _pump(source, sink, limit):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data[:limit])
            if (limit := limit - len(data)) < 0:
                break
    _hang_up(source, sink)


def _hang_up(*ends):
    for end in ends:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
