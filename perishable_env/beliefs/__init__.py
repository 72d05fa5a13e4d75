"""What a seller can know about a hidden market, from its own sales and the departures that it sees."""
