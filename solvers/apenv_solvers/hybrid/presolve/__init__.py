"""Making a network smaller, and splitting it into parts that are solved alone."""
