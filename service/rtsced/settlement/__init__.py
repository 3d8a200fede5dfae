"""What one market pays the other for the flowgates that they share."""

from rtsced.settlement.payments import Payment, UnsettledError, payment

__all__ = ["Payment", "UnsettledError", "payment"]
