"""Stocks, grounds, production and the quantities that are reported."""
