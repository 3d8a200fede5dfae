"""`rtsced relay`"""

from pathlib import Path
from typing import Annotated, Any

from rtsced.cli import with_flags
from rtsced.commands._options import (
    BrokerOption,
    HttpHostOption,
    LogLevel,
    LogLevelOption,
    MarketOption,
    credential_flags,
    duration,
    option,
)


@with_flags(login=credential_flags)
def relay(
    broker: BrokerOption,
    market: MarketOption,
    partner: Annotated[
        list[str],
        option(
            "PARTNER",
            "NAME[=URL]",
            "A partner market, and its broker if that is not ours; repeat it for each. Its "
            "credentials are in RTSCED_PARTNER_NAME_USERNAME and so on.",
        ),
    ],
    data_dir: Annotated[
        Path, option("DATA_DIR", "DIR", "For the partners' rows, and what each snapshot got.")
    ] = Path("rtsced-relay-data"),
    http_host: HttpHostOption = "127.0.0.1",
    http_port: Annotated[
        int | None,
        option("HTTP_PORT", "PORT", "By default 8081, or else any free port.", min=0, max=65535),
    ] = None,
    retention_days: Annotated[
        float,
        duration("RETENTION_DAYS", "How long a repeat gets the same rows.", min=0, max=36500),
    ] = 7,
    log_level: LogLevelOption = LogLevel.info,
    *,
    login: dict[str, Any],
) -> None:
    """Put the partners' latest M2M rows into each snapshot, for `rtsced serve --relayed`.

    Example: rtsced relay --broker mqtt://localhost:1883 --market west --partner east
    """
    from rtsced.bus import run_client
    from rtsced.bus.credentials import Address, Credentials
    from rtsced.relay import main
    from rtsced.relay.settings import Partner, Settings
    from rtsced.worker import logs

    logs.configure(log_level, market)
    credentials = Credentials(**login)
    # What no reconnection could mend is refused now.
    credentials.tls_context(Address.parse(broker))
    credentials.read_password()
    settings = Settings(
        broker=broker,
        credentials=credentials,
        market=market,
        partners=[Partner.parse(text, broker, credentials) for text in partner],
        data_dir=data_dir,
        http_host=http_host,
        http_port=http_port,
        retention_days=retention_days,
    )
    run_client(main.serve(settings))
