"""How demand depends on price, from offers that were taken or refused, or from a log of sales.

periods, transactions, week    a log's rows as stretches of time at one price, and the shop's opening hours
prices                         which prices the log can speak for
curves, likelihoods, model     the families, the chance of the data, and its maximum
scatter                        how much more or less than by chance the data scatter
comparison, checks             every family's fit, resampled fits, and the tests of them
offers, sales                  the steps in order, for each kind of log; both give a `result.DemandFit`
cautions                       what an analyst must hear before acting on it
steps, market                  from that to a market's step, traffic and values
assembly                       all of it, from a log's columns
"""
