"""The datasets that have a name, and how they are downloaded or simulated."""
