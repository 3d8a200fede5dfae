#!/usr/bin/env python3
"""Make the passwords and the certificate of a trial deployment. Needs the `openssl` command."""

import argparse
import base64
import hashlib
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROLES = ("feed", "operator", "worker", "relay", "partner", "reader")
_ACCESS_LIST = Path(__file__).parent / "mosquitto" / "acl"
_NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
_ITERATIONS = 101  # Mosquitto's own; the passwords are random, so more would add nothing
_DAYS = 825

_EXTENSIONS = """
[req]
distinguished_name = authority
[authority]
basicConstraints = critical, CA:true
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
basicConstraints = CA:false
extendedKeyUsage = serverAuth
authorityKeyIdentifier = keyid
subjectAltName = DNS:mosquitto, DNS:localhost, IP:127.0.0.1
"""


def write_access_list(folder: Path, markets: list[str]) -> None:
    """Each role once for each market, as the user MARKET.ROLE, who can reach no other market."""
    lines = []
    for market in markets:
        for line in _ACCESS_LIST.read_text().splitlines():
            if line.startswith("user "):
                lines += ["", line.replace("user ", f"user {market}.")]
            elif line.endswith("/m2m/partner"):
                lines.append(line.removesuffix("partner") + market)
            elif line.startswith("topic "):
                lines.append(re.sub(r"sced/v1/(\+/)?", f"sced/v1/{market}/", line))
    (folder / "acl").write_text("\n".join(lines[1:]) + "\n")


def write_passwords(folder: Path, users: list[str]) -> None:
    passwords = {user: secrets.token_hex(24) for user in (*users, "console", "grafana")}
    for user, password in passwords.items():
        (folder / f"{user}.password").write_text(password)
    lines = [f"{user}:{_mosquitto_hash(passwords[user])}\n" for user in users]
    (folder / "passwords").write_text("".join(lines))


def _mosquitto_hash(password: str) -> str:
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def write_certificates(folder: Path) -> None:
    """The authority's key is thrown away, so it can never vouch for another server."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "openssl.cnf").write_text(_EXTENSIONS)

        def openssl(words: str) -> None:
            done = subprocess.run(["openssl", *words.split()], cwd=scratch, capture_output=True)
            if done.returncode:
                sys.exit(f"error: openssl failed: {done.stderr.decode(errors='replace')}")

        request = f"req -config openssl.cnf -sha256 {_NEW_KEY}"
        openssl(
            f"{request} -x509 -days {_DAYS} -extensions authority -subj /CN=rtsced-trial-authority "
            "-keyout ca.key -out ca.pem"
        )
        openssl(f"{request} -subj /CN=mosquitto -keyout server.key -out server.csr")
        openssl(
            f"x509 -req -sha256 -in server.csr -CA ca.pem -CAkey ca.key -CAcreateserial "
            f"-days {_DAYS} -extfile openssl.cnf -extensions server -out server.pem"
        )
        for name in ("ca.pem", "server.pem", "server.key"):
            shutil.copy(Path(scratch, name), folder)


def _market_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
        raise argparse.ArgumentTypeError("should be a short name of letters, digits, '_' and '-'")
    return name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "secrets")
    parser.add_argument(
        "--market",
        action="append",
        type=_market_name,
        help="for markets that share a broker: give each its own users, and write their `acl`",
    )
    arguments = parser.parse_args()
    folder, markets = arguments.folder, sorted(set(arguments.market or ()))
    users = [f"{market}.{role}" for market in markets for role in ROLES] or list(ROLES)
    if folder.exists():
        print(f"{folder} exists, and is kept. Delete it for new secrets.")
        return
    if not shutil.which("openssl"):
        sys.exit("error: the openssl command is not installed")
    # Only the folder keeps others out: a container mounts single files, as a user of its own.
    folder.mkdir(mode=0o700, parents=True)
    try:
        write_passwords(folder, users)
        if markets:
            write_access_list(folder, markets)
        write_certificates(folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    for file in folder.iterdir():
        file.chmod(0o644)
    print(f"Wrote {folder}")


if __name__ == "__main__":
    main()
