"""The base of policies that think in money."""

from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import MarkovPolicy, with_coming
from perishable_env.support.arrays import Floats, Ints


class PricingPolicy(MarkovPolicy):
    """Sells to any buyer who is worth its price. A subclass writes `price`.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
    """

    def __init__(self, market: MarketLike) -> None:
        super().__init__(load_market(market).told)

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Choose prices. A subclass that adds the parameter `coming=None` is also told what is still to come.

        Args:
            step: the steps, counted from 1, in the shape (n,).
            stock: each group's items, in the shape (n, groups).

        Returns:
            The prices in money (infinite where no offer pays) and the groups to hand over, each of shape (n,).
        """
        raise NotImplementedError

    def offer(self, step: Ints, stock: Ints, coming: Ints | None = None) -> tuple[Floats, Ints]:
        """Turn the prices into acceptance rates.

        Args:
            step: the steps, counted from 1, in the shape (n,).
            stock: each group's items, in the shape (n, groups).
            coming: each group's items that are still to come, like `stock`. Only random arrivals need it.

        Returns:
            The acceptance rates, and the groups to hand over, each of shape (n,).
        """
        price, group = self.price(step, stock) if coming is None else with_coming(self.price)(step, stock, coming)
        return self.market.values.rate(price), group
