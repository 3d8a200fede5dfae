"""This release's version, which each result carries as `engine_version`."""

VERSION = "0.2.0"
UNSTATED_VERSION = "0.1.0"  # that of the releases whose results name none
