"""Emission caps: none is exceeded, and only one that is reached has a price."""

from rtsced.verify.failure import MW, PRICE, expect, listed
from rtsced.verify.family import FamilyCheck


class EmissionCapsCheck(FamilyCheck):
    def read(self):
        self._caps = sorted(self.system.snapshot.emission_caps, key=lambda cap: cap.id)
        self.audit.require_prices("cap_prices", [cap.id for cap in self._caps])

    def _used_mw(self, run, cap):
        return float(run.mw[self.system.find_resources(cap.resources)].sum())

    def check_limits(self, run):
        for cap in self._caps:
            if self._used_mw(run, cap) > cap.cap_mw + MW:
                raise run.failure("limits", f"emission cap {cap.id} is exceeded")

    def add_prices(self, run, prices):
        for cap in self._caps:
            price = run.proof.cap_prices[cap.id]
            if price < -PRICE or (price > PRICE and self._used_mw(run, cap) < cap.cap_mw - MW):
                raise run.failure("prices", f"emission cap {cap.id} cannot have that price")
            prices.output_charge[self.system.find_resources(cap.resources)] += price

    def check_published_prices(self):
        audit, ids = self.audit, [cap.id for cap in self._caps]
        rows = listed("emission_caps", audit.result.emission_caps, ids)
        for cap, row in zip(self._caps, rows, strict=True):
            price, used_mw = (
                audit.pricing.proof.cap_prices[cap.id],
                self._used_mw(audit.dispatch, cap),
            )
            expect("prices", f"emission cap {cap.id}", row, price=price, used_mw=used_mw)
