"""Language models: label log-probabilities, target likelihood and generation."""
