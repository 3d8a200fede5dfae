"""A scripted day of RTS-GMLC through a real broker and worker."""
