"""Loopback ports that lead to others, and hold each answer back as a long path would."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


def carry(source, target, seconds):
    with suppress(OSError):
        while data := source.recv(1 << 16):
            time.sleep(seconds)
            target.sendall(data)
    with suppress(OSError):
        target.shutdown(socket.SHUT_RDWR)


@contextmanager
def far_away(port, seconds):
    """Gives the port to connect to."""

    class Path(BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far:
                threading.Thread(target=carry, args=(far, self.request, seconds), daemon=True).start()
                carry(self.request, far, 0)

    with ThreadingTCPServer(("127.0.0.1", 0), Path) as server:
        server.daemon_threads, server.block_on_close = True, False
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
