"""Line-by-line input, whose errors name the file and the line."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ecp_ryu.errors import InputError
from ecp_ryu.lab.terrain import FARTHEST
from ecp_ryu.topology.text import read_text

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def numbered_lines(path: str | os.PathLike[str], limit: int) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped."""
    for number, line in enumerate(read_text(path, limit=limit).content.split("\n"), 1):
        if line.strip():
            yield number, line.strip()


@contextmanager
def blame(path: str | os.PathLike[str], line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def quoted(text: str) -> str:
    return repr(text if len(text) <= 50 else text[:47] + "...")


def to_number(word: str, what: str, low: float = -FARTHEST, high: float = FARTHEST) -> float:
    if not _NUMBER.fullmatch(word):
        hint = "; write decimals with a point" if re.fullmatch(r"-?\d+,\d+", word) else ""
        raise InputError(f"{what} must be a number, not {quoted(word)}{hint}")
    if not low <= float(word) <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {quoted(word)}")
    return float(word)


def to_whole(word: str, what: str, low: int = 0) -> int:
    value = to_number(word, what, low)
    if value % 1:
        raise InputError(f"{what} must be a whole number, not {quoted(word)}")
    return int(value)
