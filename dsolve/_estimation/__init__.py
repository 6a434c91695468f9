"""The generalised method of moments, for one sample or for a batch of them at once."""
