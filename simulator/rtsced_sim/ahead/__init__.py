"""Look-aheads and batteries, added to any stream of snapshots."""
