"""The log of the commands that keep running."""

from __future__ import annotations

import logging

from ecp_ryu.errors import printable

LOG = logging.getLogger("ecp")
TIMED = "%(asctime)s %(levelname)s %(name)s: %(message)s"


def _as_text(record: logging.LogRecord) -> bool:
    """Names come from files, switches and servers, and must not forge a line or drive a terminal."""
    record.msg, record.args = printable(record.getMessage()), ()
    return True


LOG.addFilter(_as_text)


def log_to_stderr(form: str = TIMED) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(form))
    LOG.handlers = [handler]
    LOG.setLevel(logging.INFO)
