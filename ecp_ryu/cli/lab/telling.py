"""What the lab is doing, on standard error."""

from __future__ import annotations

import sys

from ecp_ryu.errors import printable


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
