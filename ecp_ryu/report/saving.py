"""Output files: checked before the work starts, and replaced only when the new one is whole."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from ecp_ryu.errors import EcpError, InputError


def check_output(path: str, suffixes: Collection[str], inputs: Iterable[str | None] = ()) -> None:
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in one of {', '.join(suffixes)}")
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and any(name and os.path.exists(name) and target.samefile(name) for name in inputs):
        raise InputError(f"cannot write {path}: it is an input of this command")


def save(path: str, content: bytes) -> None:
    target = Path(path).resolve()
    partial = target.with_name(f".ecp-{secrets.token_hex(4)}.part")
    try:
        partial.write_bytes(content)
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise EcpError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()
