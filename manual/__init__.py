"""What builds the manual. Its pages are in docs/."""
