"""Streams of five-minute snapshots."""
