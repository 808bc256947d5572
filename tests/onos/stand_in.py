"""An HTTP stand-in for an ONOS 2.7 cluster, with the habits that its source shows."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import unquote

PASSWORD = "s3cret pä55"
USERS = {"karaf": {"admin", "viewer"}, "guest": {"viewer"}}


def of(number):
    return f"of:{number:016x}"


class Exchange(NamedTuple):
    method: str
    path: str  # below /onos/v1
    body: object
    status: int
    reply: object


class StandIn:
    """`elections` lists for each device the nodes that it is connected to, the master first."""

    def __init__(self):
        self.lock = threading.RLock()
        self.nodes = {}
        self.devices = {}
        self.links = []
        self.elections = {}
        self.transfer_seconds = 0.1  # 3 in ONOS
        self.ignored = {}  # how many more transfers of each device get a 200 and nothing else
        self.exchanges = []
        self.most_under_way = 0
        self.servers = []
        self._pending = []

    def add_device(self, device, connected, available=True, **annotations):
        own = {"managementAddress": "127.0.0.1", "protocol": "OF_13", "channelId": "127.0.0.1:40000"}
        self.elections[device] = list(connected)
        self.devices[device] = {
            "id": device,
            "type": "SWITCH",
            "available": available,
            "role": "STANDBY",
            **dict.fromkeys(("mfr", "hw", "sw", "serial", "driver", "chassisId"), "1"),
            "annotations": {**own, **{key: str(value) for key, value in annotations.items()}},
        }

    def add_link(self, a, b, ms=None):
        for source, target in ((a, b), (b, a)):
            self.links.append(link(source, target, None if ms is None else str(round(ms * 1e6))))

    def cut_link(self, a, b):
        with self.lock:
            self.links = [
                item for item in self.links if {item["src"]["device"], item["dst"]["device"]} != {a, b}
            ]

    def kill(self, node):
        """ONOS's own failover: the first backup takes over."""
        with self.lock:
            self.nodes[node] = "INACTIVE"
            for nodes in self.elections.values():
                nodes[:] = [other for other in nodes if other != node]

    def revive(self, node):
        with self.lock:
            self.nodes[node] = "READY"
            for nodes in self.elections.values():
                nodes.append(node)

    def give(self, device, node):
        with self.lock:
            if node in self.elections.get(device, ()):
                self.elections[device].remove(node)
                self.elections[device].insert(0, node)

    def masters(self):
        with self.lock:
            while self._pending and self._pending[0][0] <= time.monotonic():
                self.give(*self._pending.pop(0)[1:])
            return {device: nodes[0] for device, nodes in self.elections.items() if nodes}

    def puts(self):
        return [(put.body["deviceId"], put.body["nodeId"]) for put in self.exchanges if put.method == "PUT"]

    def serve(self, tls=None):
        """One more node's REST port."""
        server = Server(self, tls)
        self.servers.append(server)
        return server

    def close(self):
        for server in self.servers:
            server.stop()

    def answer(self, method, path, body):
        masters, parts = self.masters(), [unquote(part) for part in path.split("/")[1:]]
        if method == "PUT" and path == "/mastership":
            device = body["deviceId"]
            if self.ignored.get(device, 0) > 0:
                self.ignored[device] -= 1
            elif body["nodeId"] in self.elections.get(device, ()):
                self._pending.append((time.monotonic() + self.transfer_seconds, device, body["nodeId"]))
                self.most_under_way = max(self.most_under_way, len(self._pending))
            return 200, None
        if path == "/cluster":
            nodes = [
                {"id": node, "ip": f"10.0.0.{index}", "tcpPort": 9876, "status": status}
                for index, (node, status) in enumerate(self.nodes.items(), 1)
            ]
            return 200, {"nodes": nodes}
        if path == "/devices":
            return 200, {"devices": list(self.devices.values())}
        if path == "/links":
            return 200, {"links": self.links}
        if parts[::2] == ["mastership", "device"]:
            return 200, {"deviceIds": [device for device in masters if masters[device] == parts[1]]}
        if parts[::2] == ["mastership", "role"] and parts[1] in self.elections:
            role = {"master": masters.get(parts[1]), "backups": self.elections[parts[1]][1:]}
            return 200, {key: value for key, value in role.items() if value}
        return 404, {"code": 404, "message": "Role info is not found"}


def link(source, target, latency=None, state="ACTIVE"):
    ends = {"src": {"port": "1", "device": source}, "dst": {"port": "2", "device": target}}
    annotations = {} if latency is None else {"annotations": {"latency": latency}}
    return {**ends, "type": "DIRECT", "state": state, **annotations}


class Server(ThreadingHTTPServer):
    """`mishap(handler)` may answer a request instead of ONOS; it returns True if it has."""

    daemon_threads = True

    def __init__(self, onos, tls):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.onos = onos
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.mishap = lambda handler: False
        self.asked_at = []
        self.stopped = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        if not self.stopped.is_set():
            self.stopped.set()
            self.shutdown()
            self.server_close()

    def handle_error(self, request, client_address):
        pass  # clients hang up on purpose


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        onos, content = self.server.onos, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.asked_at.append(time.monotonic())
        if self.server.stopped.is_set():
            self.close_connection = True
        elif self.server.mishap(self):
            pass
        elif not self.path.startswith("/onos/v1/"):
            self.send(404, b"<html>Not Found</html>")
        elif not (roles := self._roles()):
            self.send(401, b"<html>Unauthorized</html>")
        elif content and self.headers["Content-Type"] != "application/json":
            self.send(415, b"")
        else:
            path, body = self.path[len("/onos/v1") :], json.loads(content or "null")
            with onos.lock:
                if self.command == "PUT" and "admin" not in roles:
                    status, reply = 403, {"code": 403, "message": "User has insufficient privilege"}
                else:
                    status, reply = onos.answer(self.command, path, body)
                text = json.dumps(reply)
                onos.exchanges.append(Exchange(self.command, path, body, status, json.loads(text)))
            self.send(status, b"" if reply is None else text.encode())

    do_PUT = do_GET

    def send(self, status, content, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)
        return True

    def log_message(self, *_):
        pass

    def _roles(self):
        token = self.headers.get("Authorization", "").removeprefix("Basic ")
        user, _, password = base64.b64decode(token).decode().partition(":")
        return USERS.get(user) if password == PASSWORD else None
