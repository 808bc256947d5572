"""The cluster's logic, carried out over OpenFlow 1.3 inside Ryu or os-ken."""
