"""Advice on penalty factors, from the relief that redispatch could give."""
