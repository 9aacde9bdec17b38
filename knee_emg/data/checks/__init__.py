"""The checks of recordings and cohorts. They warn, and never change the data."""
