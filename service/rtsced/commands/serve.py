"""`rtsced serve`"""

from pathlib import Path
from typing import Annotated, Any

from rtsced.cli import require_worker_support, with_flags
from rtsced.commands._options import (
    BrokerOption,
    ConsoleTokenFileOption,
    HttpHostOption,
    HttpPortOption,
    LogLevel,
    LogLevelOption,
    MarketOption,
    credential_flags,
    duration,
    option,
    worker_name,
)


@with_flags(login=credential_flags)
def serve(
    broker: BrokerOption,
    market: MarketOption,
    rules: Annotated[
        Path | None, option("RULES", "FILE", "Market rules, TOML or JSON; reloaded on a change.")
    ] = None,
    data_dir: Annotated[
        Path, option("DATA_DIR", "DIR", "For the journal; one for each worker.")
    ] = Path("rtsced-data"),
    worker_id: Annotated[
        str | None,
        option(
            "WORKER_ID",
            "ID",
            "Unique in the market. By default one is made up, and kept in the journal.",
            callback=worker_name,
        ),
    ] = None,
    http_host: HttpHostOption = "127.0.0.1",
    http_port: HttpPortOption = None,
    console_token_file: ConsoleTokenFileOption = None,
    deadline_seconds: Annotated[
        float, duration("DEADLINE_SECONDS", "A longer solve is stopped.", min=0.001, max=86400)
    ] = 60,
    grace_seconds: Annotated[
        float, duration("GRACE_SECONDS", "How late a snapshot may be.", min=0, max=86400)
    ] = 60,
    retention_days: Annotated[
        float,
        duration("RETENTION_DAYS", "How long the journal keeps messages.", min=0, max=36500),
    ] = 7,
    log_level: LogLevelOption = LogLevel.info,
    *,
    login: dict[str, Any],
    gzip_large_messages: Annotated[
        bool, option("GZIP_LARGE_MESSAGES", None, "Gzip what is too large for the broker.")
    ] = False,
    relayed: Annotated[
        bool, option("RELAYED", None, "Take snapshots from `rtsced relay`, not from the feed.")
    ] = False,
) -> None:
    """Price one market's snapshots as they arrive from an MQTT broker.

    Example: rtsced serve --broker mqtt://localhost:1883 --market pjm --rules rules.toml
    """
    import asyncio

    from rtsced.bus.credentials import Credentials
    from rtsced.worker import logs, main
    from rtsced.worker.settings import Settings

    require_worker_support()
    logs.configure(log_level, market)
    settings = Settings(
        broker=broker,
        credentials=Credentials(**login),
        market=market,
        rules=rules,
        data_dir=data_dir,
        worker_id=worker_id,
        http_host=http_host,
        http_port=http_port,
        deadline_seconds=deadline_seconds,
        grace_seconds=grace_seconds,
        retention_days=retention_days,
        console_token_file=console_token_file,
        gzip_large_messages=gzip_large_messages,
        relayed=relayed,
    )
    asyncio.run(main.serve(settings))
