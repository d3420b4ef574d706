"""Populations and person-years at risk."""
