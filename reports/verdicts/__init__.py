"""What results mean, in plain words."""
