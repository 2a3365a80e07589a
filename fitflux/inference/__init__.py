"""Estimation that knows no particular model: optimum, posterior, validation, sensitivity."""
