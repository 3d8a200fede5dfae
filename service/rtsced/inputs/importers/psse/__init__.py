"""PSS/E files: the RAW power flow case, and its list of contingencies."""
