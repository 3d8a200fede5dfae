"""The network: topology, shift factors, contingency screening and losses."""
