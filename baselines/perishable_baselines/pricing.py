"""The base of policies that think in money."""

from perishable_env.policies.policy import MarkovPolicy
from perishable_env.support.arrays import Floats, Ints


class PricingPolicy(MarkovPolicy):
    """Sells to any buyer who is worth its price. A subclass writes `price`."""

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The prices in money and the groups, for steps (n,) and stocks (n, groups)."""
        raise NotImplementedError

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The prices as acceptance rates."""
        price, group = self.price(step, stock)
        return self.market.values.rate(price), group
