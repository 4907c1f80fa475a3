"""The report of an audit, of tipping points, and of the value of new data."""
