"""Measures of how far counts by age can be trusted."""
