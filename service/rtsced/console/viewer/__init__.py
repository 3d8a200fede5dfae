"""The console over what is stored: a journal or a recording, with no broker."""
