"""The proof of a result. It shares no code with the engine, nor its solver."""

from rtsced.verify.failure import VerificationError
from rtsced.verify.verifier import Coverage, Verifier

__all__ = ["Coverage", "VerificationError", "Verifier"]
