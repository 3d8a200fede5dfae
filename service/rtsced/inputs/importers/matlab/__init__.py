"""The matrices in a MATLAB file, whether text or binary. Nothing in it is executed."""
