"""How a relay is set up. `rtsced relay --help` describes each setting."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rtsced.bus.credentials import Address, Credentials
from rtsced_schemas import InputError
from rtsced_schemas.topics import is_market_name


@dataclass(frozen=True)
class Partner:
    name: str
    broker: str
    """Where its rows are published."""
    credentials: Credentials

    @classmethod
    def parse(cls, text: str, own_broker: str, own_credentials: Credentials) -> Self:
        """NAME or NAME=URL. Our own credentials never go to another broker."""
        name, given, url = text.partition("=")
        if not is_market_name(name):
            raise InputError(
                "--partner: should be NAME or NAME=URL, with a name of letters, digits, '_' and '-'"
            )
        broker, prefix = url if given else own_broker, _variable_prefix(name)
        credentials = Credentials(_env_prefix=prefix)
        try:
            address = Address.parse(broker)
            if address == Address.parse(own_broker) and not credentials.model_fields_set:
                credentials = own_credentials
            credentials.tls_context(address)
            credentials.read_password()
        except InputError as error:
            raise InputError(f"--partner {name}: {error}".replace("RTSCED_", prefix)) from None
        return cls(name, broker, credentials)


def _variable_prefix(partner: str) -> str:
    return f"RTSCED_PARTNER_{partner.upper().replace('-', '_')}_"


@dataclass(frozen=True)
class Settings:
    broker: str
    credentials: Credentials
    market: str
    partners: list[Partner]
    data_dir: Path
    http_host: str
    http_port: int | None
    retention_days: float

    def __post_init__(self) -> None:
        if self.market in [partner.name for partner in self.partners]:
            raise InputError(f"--partner: {self.market!r} is this market itself")
        if len({_variable_prefix(partner.name) for partner in self.partners}) < len(self.partners):
            raise InputError("--partner: a name is given twice, or differs only in case, - or _")
