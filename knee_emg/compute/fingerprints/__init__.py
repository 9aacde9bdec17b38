"""Digests that change exactly when a pipeline, its code or its libraries do."""
