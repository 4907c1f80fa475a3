"""What every other package is built on: errors, checked settings, limits and expressions."""
