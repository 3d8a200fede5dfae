"""The operator's side of a penalty factor override: making one, and sending it."""

from rtsced.overrides.drafts import override_from

__all__ = ["override_from"]
