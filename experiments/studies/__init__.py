"""Truths x methods x replicates: from a study file to its results."""
