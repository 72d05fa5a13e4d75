"""The base of policies that think in money."""

from perishable_env.policies.policy import MarkovPolicy, with_coming
from perishable_env.support.arrays import Floats, Ints


class PricingPolicy(MarkovPolicy):
    """Sells to any buyer who is worth its price. A subclass writes `price`."""

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The prices in money and the groups, for steps (n,) and stocks (n, groups). It may take `coming` too."""
        raise NotImplementedError

    def offer(self, step: Ints, stock: Ints, coming: Ints | None = None) -> tuple[Floats, Ints]:
        """The prices as acceptance rates."""
        price, group = self.price(step, stock) if coming is None else with_coming(self.price)(step, stock, coming)
        return self.market.values.rate(price), group
