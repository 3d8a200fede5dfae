"""Studies of a recording or a feed: back-tests, comparisons and changes of rules."""
