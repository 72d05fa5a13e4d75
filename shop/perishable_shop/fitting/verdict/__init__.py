"""From fitted demand to a decision: change the price, keep it, or the log cannot tell.

- `payoffs`: what a rule of prices earns under each plausible demand.
- `fixed_life`: the quick way to that, where all items last equally long.
- `scaling`: a smaller copy of a market that is too large for that.
- `assessment`: the best prices against the usual one, which gives the verdict its figures.
- `experiment`: the randomised test that would settle an open question.
- `result`: the `Verdict`, and its words.
"""
