"""All that turns an overloaded or poor assignment into a good one. Start at `mending`."""
