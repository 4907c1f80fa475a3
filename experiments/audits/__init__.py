"""Studies that design themselves: tipping points, the value of new data, and the audit."""
