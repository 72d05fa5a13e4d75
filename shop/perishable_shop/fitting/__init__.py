"""From columns of numbers to a market. Nothing here opens a file: `perishable_env.fit_market` joins this to `logs`."""
