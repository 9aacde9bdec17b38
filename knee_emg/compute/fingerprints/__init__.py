"""Digests that change exactly when a pipeline, its code or its libraries do.

A cached result is safe to use only if nothing that produced it has changed. Hashing a user's file
would miss an edit in a notebook, or a changed global that a function reads. So `objects` walks the
live objects themselves, `versions` says which code is a library's, and `keys` makes cache keys and
pipeline identities from both. If anything cannot be seen, nothing is cached: slow is better than
stale.
"""
