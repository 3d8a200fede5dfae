"""What a later version may word otherwise. Only the first release's pin holds it to any."""

_FIELDS = {
    *("headline", "notes", "cautions", "text", "why", "message", "detail", "difference"),
    *("first_warnings", "engine_version"),
}


def without_prose(content):
    """A field that is left out of a pinned answer may hold anything in a later one."""
    if isinstance(content, list):
        return [without_prose(each) for each in content]
    if isinstance(content, dict):
        return {k: without_prose(v) for k, v in content.items() if not _is_prose(k, v)}
    return content


def _is_prose(field, value):
    # A reason is a sentence in a refusal, but one of a few fixed words in an override.
    return field in _FIELDS or (field == "reason" and " " in str(value))
