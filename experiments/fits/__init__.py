"""Fits of real data, alone and side by side."""
