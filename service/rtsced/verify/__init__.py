"""The proof of a result. It shares no code with the engine, and calls no solver."""

from rtsced.verify.failure import VerificationError
from rtsced.verify.verifier import Coverage, Verifier

__all__ = ["Coverage", "VerificationError", "Verifier"]
