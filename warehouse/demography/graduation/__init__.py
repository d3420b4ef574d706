"""Laws of mortality, and the closing of life tables."""
