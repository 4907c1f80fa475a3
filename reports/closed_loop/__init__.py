"""The report of a closed-loop study."""
