"""Controller placement for software-defined wireless edge networks.

>>> graph = ecp_ryu.read_topology("city.graphml")
>>> ecp_ryu.place(graph, scheme="lb").controllers
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecp_ryu.errors import EcpError, EcpWarning, InputError

if TYPE_CHECKING:
    from ecp_ryu.planning import Placement, place, price
    from ecp_ryu.topology import read_topology

__version__ = "0.1.0"
__all__ = ["EcpError", "EcpWarning", "InputError", "Placement", "place", "price", "read_topology"]

# Loaded on first use, so that commands that need no NumPy start at once.
_HOMES = {"Placement": "planning", "place": "planning", "price": "planning", "read_topology": "topology"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
