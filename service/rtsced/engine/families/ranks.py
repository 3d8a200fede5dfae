"""The order in which the families' preferences settle ties. docs/ties.md gives the reasons."""

from enum import auto

from rtsced.engine.model.ties import MwRank, PriceRank


class MwTie(MwRank):
    LEAST_VIOLATION = auto()
    LEAST_RESERVE_SHORTFALL = auto()
    LEAST_RESERVE = auto()
    EVEN_ALTERNATIVES = auto()
    LEAST_LINK_MW = auto()
    EVEN_LINK_MW = auto()
    LEAST_TURN = auto()
    EVEN_TURNS = auto()
    LEAST_THROUGHPUT = auto()
    EVEN_OFFERS = auto()
    EVEN_THROUGHPUT = auto()  # only waste is left to tie, and it decides what is held
    EVEN_RESERVES = auto()
    LEAST_COMMITMENT = auto()


class PriceTie(PriceRank):
    LEAST_VALUES = auto()
    LOWEST_ENERGY_PRICE = auto()
    EVEN_VALUES = auto()
    EVEN_STABILITY_PRICES = auto()
    SMALL_PRICES_ACROSS_TIME = auto()
