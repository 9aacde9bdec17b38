"""The names of the datasets that get special treatment, both when loaded and in a record."""

UCI = "uci"  # the set on which most papers were published
SIMULATED = "simulated"  # marked wherever it shows, and never compared with a paper
CUSTOM = "custom"  # begins the name of a cohort that its user has not named
