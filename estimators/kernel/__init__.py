"""The compiled model: solving for K, projecting and scoring, many draws at a time."""
