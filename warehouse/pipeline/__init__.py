"""Which results a release needs, their fingerprints, and the stages that compute them."""
