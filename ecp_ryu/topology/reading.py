"""One reading of a topology: what the user asked for, and what was found and assumed on the way."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from ecp_ryu.topology.options import ReadOptions


@dataclass
class Reading:
    options: ReadOptions
    format: str = ""
    encoding: str = ""
    columns: dict[str, str] = field(default_factory=dict)  # role -> the column that was used
    unused: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)  # shown on request
    warnings: list[str] = field(default_factory=list)  # always shown


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Iterable[object]) -> str:
    """The first few names, for a message."""
    first = [quoted(name) for name in islice(names, 4)]
    return ", ".join(first[:3] + ["..."] * (len(first) > 3))


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:56] + "..."
