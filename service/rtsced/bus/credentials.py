"""Where the broker is, and what proves to it who we are."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from rtsced_schemas import InputError
from rtsced_schemas.errors import naming
from rtsced_schemas.text import read_bytes, to_text

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int

    @classmethod
    def parse(cls, url: str) -> Self:
        # No message repeats the URL, which might hold a password.
        if "@" in url:
            raise InputError(
                "broker: the URL must not hold a user name or password; "
                "set RTSCED_USERNAME, and RTSCED_PASSWORD or RTSCED_PASSWORD_FILE"
            )
        try:
            parts = urlsplit(url.strip())
            if parts.hostname and not (parts.path.strip("/") or parts.query or parts.fragment):
                parts.hostname.encode("idna")
                default_port = _PORTS[parts.scheme]
                return cls(parts.scheme, parts.hostname, parts.port or default_port)
        except (KeyError, ValueError):
            pass
        raise InputError("broker: the URL should be mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


class Credentials(BaseSettings):
    """What is not given comes from the environment: RTSCED_USERNAME and so on."""

    model_config = SettingsConfigDict(env_prefix="RTSCED_", env_ignore_empty=True, frozen=True)

    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_key_password: SecretStr | None = None

    def read_password(self) -> str | None:
        """The file is read for each connection, so that a password can be rotated."""
        if self.password and self.password_file:
            raise InputError("give RTSCED_PASSWORD or a password file, not both")
        if (self.password or self.password_file) and not self.username:
            raise InputError("a password needs a user name: set RTSCED_USERNAME")
        if self.password_file:
            return read_secret(self.password_file)
        return self.password.get_secret_value() if self.password else None

    def secret(self) -> bytes | None:
        """What only this user knows: the password, or else the file with the private key."""
        if password := self.read_password():
            return password.encode()
        if key := self.tls_key or self.tls_cert:
            with naming(key):
                return read_bytes(key)
        return None

    def tls_context(self, address: Address) -> ssl.SSLContext | None:
        files = [file for file in (self.tls_ca, self.tls_cert, self.tls_key) if file]
        if address.scheme == "mqtt":
            if files:
                raise InputError(f"{files[0]} is for TLS, but the broker's URL is not mqtts://")
            return None
        if self.tls_key and not self.tls_cert:
            raise InputError(f"{self.tls_key}: a key needs its certificate: set RTSCED_TLS_CERT")
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
        except OSError as error:
            raise InputError(f"{self.tls_ca}: no PEM certificate read: {error.strerror}") from None
        if self.tls_cert:
            self._load_certificate(context, self.tls_cert)
        return context

    def _load_certificate(self, context: ssl.SSLContext, certificate: Path) -> None:
        # With no password at all, OpenSSL would wait for one at the terminal.
        password = self.tls_key_password.get_secret_value() if self.tls_key_password else ""
        try:
            context.load_cert_chain(certificate, self.tls_key, lambda: password)
        except OSError as error:
            raise InputError(
                f"{certificate} and {self.tls_key or 'its key'}: not a matching certificate and "
                f"key in PEM, or RTSCED_TLS_KEY_PASSWORD is wrong: {error.strerror}"
            ) from None


def read_secret(path: Path) -> str:
    """A file's one line, as any editor saves it. No error shows its content."""
    with naming(path):
        raw = read_bytes(path)
    try:
        lines = [line for line in to_text(raw).splitlines() if line.strip()]
    except InputError:
        raise InputError(f"{path}: not Unicode text; save it as UTF-8") from None
    if len(lines) != 1:
        raise InputError(f"{path}: should hold one line, but holds {len(lines)}")
    return lines[0]
