"""An explanation as tables, for the terminal, a notebook and the console."""
