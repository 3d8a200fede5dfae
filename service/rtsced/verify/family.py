"""What the verifier asks of each family of market rules."""

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.prices import SupportingPrices


class FamilyCheck:
    """The steps, in the order in which they are taken. A family overrides those that it needs.

    Every family takes one step before any takes the next.
    """

    def __init__(self, audit: Audit) -> None:
        self.audit, self.system = audit, audit.system
        self.read()

    def read(self) -> None:
        """Adds this family's quantities and bounds to both runs."""

    def changes_pricing_run(self) -> bool:
        """Whether the pricing run offers other choices or prices than the dispatch run."""
        return False

    def check_limits(self, run: ReportedRun) -> None:
        """Each device, or group of them, is within its own limits."""

    def check_network(self, distinct_runs: list[ReportedRun]) -> None:
        """What the devices inject together balances, and flows as the result says."""

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        """Adds this family's shadow prices, once they are found to fit its constraints."""

    def check_optimal(self, run: ReportedRun, prices: SupportingPrices) -> None:
        """No device would earn more with another choice, at these prices."""

    def check_published_prices(self) -> None:
        """They follow from the pricing run's."""

    def check_totals(self) -> None:
        """The sums that the result reports, on which no price depends, add up."""
