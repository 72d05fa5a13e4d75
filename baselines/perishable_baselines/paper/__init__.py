"""The policies of *Predict and Match*."""
