"""The paper's local search, and the strongest solver we have."""
