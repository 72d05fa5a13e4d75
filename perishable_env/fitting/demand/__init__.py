"""How demand depends on price, from offers that were taken or refused, or from a log of sales.

`assembly` runs these in order:

    periods, transactions, week    a log's rows as `stretches` of time at one price, and the opening hours
    prices                         which prices the log can speak for
    curves, likelihoods, model     the families, the chance of the data, and its maximum
    scatter                        how much more or less than by chance the data scatter
    comparison, checks             every family's fit, resampled fits, and the tests of them
    offers, sales                  those steps for each kind of log; both give a `result.DemandFit`
    steps, market                  from that to a market's step, traffic and values
    cautions, terms                what an analyst must hear before acting on it
"""
