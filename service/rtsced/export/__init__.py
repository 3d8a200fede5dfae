"""Results written as PJM's feeds."""

from rtsced_schemas.lists import LISTS

PJM_FEEDS = "rt_fivemin_hrl_lmps", "rt_marginal_value", "rt_default_mv_override"
# Each other list has a feed of its own, apart from these, which data frames give.
_NO_FEED = "lmps", "aggregates", "constraints", "advice", "warnings", "islands", "stability_limits"
LIST_FEEDS = {f"rt_{name}": name for name in LISTS if name not in _NO_FEED}
