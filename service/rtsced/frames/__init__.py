"""Networks and snapshots from pandas data frames, and results as data frames."""

try:
    from rtsced.frames.inputs import network_from_frames, snapshot_from_frames
    from rtsced.frames.results import advisory_frame, result_frame
except ModuleNotFoundError as error:
    if error.name != "pandas":
        raise
    raise ModuleNotFoundError(
        "data frames need pandas: install rtsced with the extra 'notebooks'", name="pandas"
    ) from None

__all__ = ["advisory_frame", "network_from_frames", "result_frame", "snapshot_from_frames"]
