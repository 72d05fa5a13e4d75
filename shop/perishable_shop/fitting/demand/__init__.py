"""How demand depends on price, from offers that were taken or refused, or from a log of sales.

Start at `sales` or `offers`. Both give a `result.DemandFit`, by these steps:

    periods, transactions, week    a log's rows as `stretches` of time at one price, and the opening hours
    prices, occasions              which prices the log can speak for
    curves, likelihoods, model     the families, the chance of the data, and its maximum
    regression                     all else that moves sales: `patterns`, `trend`, `controls` and `dispersion`
    unused_columns                 the columns to ask about
    bursts, ceiling                days to leave out, and stock-outs that no column marks
    comparison, checks             every family's fit, and the tests of the best
    uncertainty                    the demands that the log leaves plausible
    confounding, cautions          what an analyst must hear before acting on the fit

Then `steps` and `market` make a market of it, and `market_notes` says what they assumed.
"""
