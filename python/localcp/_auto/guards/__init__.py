"""What keeps "auto" from doing harm on awkward data. Each guard is defined once."""
