"""One address in front of several servers, as a DNS name or a floating address is."""

import socket
import threading
from contextlib import suppress


class Switch:
    """New connections go to the loopback port `target`. Those that are open stay where they are."""

    def __init__(self, target):
        self.target, self._listener = target, socket.create_server(("127.0.0.1", 0))
        self.port, self._open = self._listener.getsockname()[1], []
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for each in [self._listener, *self._open]:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self._open.append(near := self._listener.accept()[0])
                self._open.append(far := socket.create_connection(("127.0.0.1", self.target)))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
