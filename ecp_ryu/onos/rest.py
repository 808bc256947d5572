"""The six requests that are ever made of ONOS, with failover between its nodes.

GET /mastership, and /request and /relinquish below it, change the cluster: they have no method here.
"""

from __future__ import annotations

import base64
import http.client
import json
import os
import re
import ssl
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from urllib.parse import quote

from ecp_ryu.errors import EcpError, InputError
from ecp_ryu.logs import LOG
from ecp_ryu.onos.endpoint import Endpoint, Reply

LONGEST_PAUSE = 30.0


class OnosError(EcpError):
    """No URL gave a usable answer."""


class Away(OnosError):
    """ONOS is down, starting or overloaded; waiting may help."""


class Denied(OnosError):
    """ONOS does not accept the user, or does not let them do this."""


def back_off(interval: float, failures: int) -> float:
    """The pause after so many failures in a row."""
    return min(interval * 2 ** min(failures, 20), max(interval, LONGEST_PAUSE))


class Onos:
    """For one thread at a time."""

    def __init__(self, urls: Sequence[str], timeout: float, ca_file: str | None = None) -> None:
        self._endpoints = [Endpoint(url, timeout, ca_file) for url in urls]
        self._headers = {"Accept": "application/json"}
        self._secrets: list[str] = []
        user, password = os.environ.get("ONOS_USER"), os.environ.get("ONOS_PASSWORD")
        if user and password is not None:
            token = base64.b64encode(os.fsencode(f"{user}:{password}")).decode()
            self._headers["Authorization"] = f"Basic {token}"
            self._secrets = [text for text in (token, password, quote(os.fsencode(password))) if text]
        elif user or password:
            raise InputError("set both ONOS_USER and ONOS_PASSWORD")

    def nodes(self) -> list[dict[str, Any]]:
        return self._listing("/cluster", "nodes", lambda node: _has(node, id=str, status=str))

    def devices(self) -> list[dict[str, Any]]:
        return self._listing("/devices", "devices", lambda device: _has(device, id=str, available=bool))

    def links(self) -> list[dict[str, Any]]:
        return self._listing("/links", "links", lambda link: _has(link, src=dict, dst=dict))

    def mastered_by(self, node: str) -> list[str]:
        """ONOS includes devices that have been removed."""
        path = f"/mastership/{quote(node, safe=':')}/device"
        return self._listing(path, "deviceIds", lambda device: isinstance(device, str))

    def role(self, device: str) -> dict[str, Any]:
        """`master` and `backups`, each left out if there is none."""

        def fits(role: Any) -> bool:
            full = {"master": None, "backups": [], **role} if isinstance(role, dict) else {}
            return _has(full, backups=list) and all(
                isinstance(node, str) for node in (full["master"] or "", *full["backups"])
            )

        return self._call("GET", f"/mastership/{quote(device, safe=':')}/role", fits, if_not_found={})

    def set_master(self, device: str, node: str) -> None:
        """ONOS answers at once, and makes the transfer 3 s later or never."""
        order = {"deviceId": device, "nodeId": node, "role": "MASTER"}
        self._call("PUT", "/mastership", lambda _: True, order=order)

    def close(self) -> None:
        for endpoint in self._endpoints:
            endpoint.close()

    def _listing(self, path: str, key: str, fits: Callable[[Any], bool]) -> list[Any]:
        return self._call(
            "GET", path, lambda reply: _has(reply, **{key: list}) and all(map(fits, reply[key]))
        )[key]

    def _call(
        self,
        method: str,
        path: str,
        fits: Callable[[Any], bool],
        order: Mapping[str, str] | None = None,
        if_not_found: Any = None,
    ) -> Any:
        """Ask the URL that answered last, and then the others."""
        failures: list[OnosError] = []
        for index, endpoint in enumerate(self._endpoints):
            try:
                reply = self._send(endpoint, method, path, order)
                document = _parsed(reply.body)
                if reply.status == 404 and if_not_found is not None and _has(document, code=int):
                    document = if_not_found
                elif reply.status not in (200, 204) or not fits(document):
                    raise self._failure(endpoint.name, f"{method} {path}", reply, document)
            except OnosError as error:
                failures.append(error)
                continue
            if failures:
                LOG.warning("%s; using %s", failures[0], endpoint.name)
                self._endpoints = self._endpoints[index:] + self._endpoints[:index]
            return document
        kinds = {type(error) for error in failures}
        kind = Denied if Denied in kinds else Away if Away in kinds else OnosError
        raise kind("; ".join(map(str, failures)))

    def _send(self, endpoint: Endpoint, method: str, path: str, order: Mapping[str, str] | None) -> Reply:
        body = json.dumps(order).encode() if order else None
        headers = {**self._headers, "Content-Type": "application/json"} if order else self._headers
        try:
            return endpoint.request(method, path, body, headers)
        except ssl.SSLCertVerificationError as error:
            raise OnosError(
                f"the certificate of {endpoint.name} is not trusted ({error.verify_message}): "
                "name its authority with --ca-file"
            ) from None
        except (ssl.SSLEOFError, http.client.IncompleteRead, http.client.RemoteDisconnected):
            raise Away(f"cannot reach ONOS at {endpoint.name}: the connection was cut") from None
        except ssl.SSLError as error:
            raise OnosError(
                f"TLS with {endpoint.name} failed ({error.reason}): is it an HTTPS port?"
            ) from None
        except OSError as error:
            raise Away(f"cannot reach ONOS at {endpoint.name}: {error.strerror or error}") from None
        except (http.client.HTTPException, ValueError):
            raise OnosError(f"{endpoint.name} is not ONOS's REST API: it does not speak HTTP") from None

    def _failure(self, name: str, request: str, reply: Reply, document: Any) -> OnosError:
        status = reply.status
        if status == 401 and "Authorization" not in self._headers:
            return Denied(f"{name} asks for a user and password (401): set ONOS_USER and ONOS_PASSWORD")
        if status == 401:
            return Denied(f"{name} refused the user or password (401): check ONOS_USER and ONOS_PASSWORD")
        if status == 403:
            role, action = ("admin", "move masters") if request.startswith("PUT") else ("viewer", "read")
            return Denied(f"{name} does not let this user {action} (403): ONOS_USER needs the {role} role")
        if 300 <= status < 400:
            target = re.match(r"(https?://)(?:.*@)?([^/?#]*)", reply.location)
            where = self._quoted("".join(target.groups())) if target else "another path"
            return OnosError(f"{name} redirects to {where}, and no redirect is followed: give ONOS's own URL")
        said = f": {self._quoted(document['message'])}" if _has(document, code=int, message=str) else ""
        if status >= 500 or status in (408, 429):
            return Away(f"{name} answered {request} with status {status}{said}")
        if said and not request.startswith("GET /cluster"):
            return OnosError(f"{name} refused {request} with status {status}{said}")
        what = f"status {status}" if status != 200 else "no JSON" if document is None else "unfamiliar JSON"
        return OnosError(f"{name} is not ONOS's REST API: it answered {request} with {what}")

    def _quoted(self, text: str) -> str:
        """A server's words, which may echo the request."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text[:200]


def _has(document: Any, **kinds: type) -> bool:
    return isinstance(document, dict) and all(isinstance(document.get(key), kinds[key]) for key in kinds)


def _parsed(body: bytes) -> Any:
    try:
        document = json.loads(body)
        json.dumps(document, ensure_ascii=False).encode()  # half a surrogate pair fits no URL and no store
    except (ValueError, RecursionError):
        return None
    return document
