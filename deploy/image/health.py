#!/opt/rtsced/bin/python -IS
"""rtsced-health [ROUTE]: status 0 if this container's worker answers ROUTE (/healthz) with 200."""

import os
import sys
from http.client import HTTPConnection, HTTPException

_LOOPBACK_FOR = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def main(route: str = "/healthz") -> int:
    host = os.environ.get("RTSCED_HTTP_HOST", "")
    host, port = _LOOPBACK_FOR.get(host, host), os.environ.get("RTSCED_HTTP_PORT") or "8080"
    try:
        connection = HTTPConnection(host, int(port), timeout=5)
        connection.request("GET", route)
        response = connection.getresponse()
        print(response.status, response.read(500).decode(errors="replace"))
    except (OSError, HTTPException, ValueError) as error:
        print(f"{host}:{port}{route}: {error}")
        return 1
    return 0 if response.status == 200 else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
