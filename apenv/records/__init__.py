"""The best plan and bound known for each instance; see docs/records.md."""
