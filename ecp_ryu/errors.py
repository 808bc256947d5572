"""Errors and warnings whose text is written for the user."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType


class EcpError(Exception):
    """A failure that one line explains. The command exits with status 1."""


class InputError(EcpError, ValueError):
    """Bad input or usage. The command exits with status 2."""


class EcpWarning(UserWarning):
    """Something was assumed, filled in or left out."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise EcpError(f"this needs {package} (the '{extra}' extra): pip install {package}") from error


def printable(text: object) -> str:
    """The text on one line, with control characters spelled out so that they cannot drive a terminal."""
    return "".join(
        c if c.isprintable() or c in "\xa0\u200c\u200d\u3000" else ascii(c)[1:-1] for c in str(text)
    )
