"""From tables to series of numbers by year, with an account of what was left out."""
