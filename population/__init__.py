"""Stocks, their dynamics, and the pieces that every other package shares."""
