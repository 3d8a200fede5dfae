"""What a reading process shares with its client, so that it starts without the web server."""

import struct

HEAD = struct.Struct("!HQ")  # an answer's HTTP status and length
