"""Price plans: prices that change only at a few reviews, by the stock that is counted there."""
