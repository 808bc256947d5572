"""Emulated wireless edge networks in Mininet, with real controller instances.

with Lab(ecp_ryu.read_topology("example:campus")) as lab:
    lab.wait_converged()
    print(lab.masters(), lab.pingall())
"""

from ecp_ryu.lab.lab import Lab
from ecp_ryu.lab.radio import Radio

__all__ = ["Lab", "Radio"]
