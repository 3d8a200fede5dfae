"""JSON lines on standard error."""

import logging
import sys
from contextlib import suppress

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()


class _Stderr:
    """A log on a full disk must not stop the worker."""

    def write(self, line: str) -> None:
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)

    debug = info = warning = error = critical = write


class _FromLibraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.warning(record.getMessage(), library=record.name, exc_info=record.exc_info)


def configure(level: str, market: str) -> None:
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", key="time"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
        cache_logger_on_first_use=True,
    )
    structlog.contextvars.bind_contextvars(market=market)
    logging.basicConfig(handlers=[_FromLibraries()], level=logging.WARNING, force=True)
    logging.getLogger("rtsced_schemas").handlers.clear()  # the command line's, which is not JSON
