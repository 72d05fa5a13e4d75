"""The search for the MHR market on which a policy does worst."""
