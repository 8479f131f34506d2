"""Strategies for building over the years. Their defaults were tuned on `expansion-validation`."""
