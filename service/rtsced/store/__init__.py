"""What is kept on disk: a worker's journal, recordings, and the results of back-tests."""

from rtsced.store.backtests import BACKTEST_FORMAT, BACKTEST_MANIFEST, read_backtest
from rtsced.store.recording import Record, RecordingWriter, read_recording
from rtsced.store.results import ResultKey, ResultSet, StoredResult
from rtsced.store.sources import is_journal, read_journal
from rtsced.store.window import Window
from rtsced.times import format_time

__all__ = [
    "BACKTEST_FORMAT",
    "BACKTEST_MANIFEST",
    "Record",
    "RecordingWriter",
    "ResultKey",
    "ResultSet",
    "StoredResult",
    "Window",
    "format_time",
    "is_journal",
    "read_backtest",
    "read_journal",
    "read_recording",
]
