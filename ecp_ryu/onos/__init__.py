"""The cluster's decisions, carried out over the REST API of ONOS 2.7."""
