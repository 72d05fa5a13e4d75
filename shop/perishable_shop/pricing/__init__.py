"""What to charge, and what can be earned: one price, a table or a picture of them, and a market's ceilings."""
