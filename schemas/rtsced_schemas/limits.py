"""Sizes past which input is refused. Each is well above the largest real market."""

MESSAGE_BYTES = 128 * 2**20  # after decompression
VALUES = 8_000_000  # in one message
NESTING = 32
TOML_TABLES = 500_000  # each takes up to a kilobyte to parse
TOML_WORD_CHARACTERS = 1_000  # a bare key or a number
NODES = 500_000
BRANCHES = 1_000_000
CONTINGENCIES = 1_000_000
CONTINGENCY_BRANCHES = 100  # and as many resources, and links
INTERFACES = 1_000
INTERFACE_BRANCHES = 1_000
LINKS = 1_000
PHASE_SHIFTERS = 1_000
AGGREGATES = 10_000
ALTERNATIVES = 200  # in a partner's row
RESOURCES = 100_000
OFFER_BLOCKS = 1_000
CONSTRAINTS = 10_000
CURVE_STEPS = 100
RULES = 100_000
ID_CHARACTERS = 512
LOOK_AHEAD_STEPS = 96
YEAR = 9998
MW = 1e7
MWH = 1e8
PRICE = 1e6  # $/MWh
