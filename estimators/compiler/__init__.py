"""Vector code from plain Python, for any engine or sampler. It knows nothing of whales."""
