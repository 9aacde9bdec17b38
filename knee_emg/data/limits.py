"""Bounds on input, far above real use, so that a wrong file is refused quickly."""

MOST_FILE_BYTES = 512 * 2**20
MOST_COLUMNS = 4096
MOST_CHANNELS = 256
MOST_EXPANDED_BYTES = 2**30
MOST_ARCHIVE_MEMBERS = 10_000
MOST_LINES = 30_000_000
MOST_COMMENT_LINES = 1_000_000
MOST_SIMULATED_SUBJECTS = 10_000
MOST_SIMULATED_SAMPLES = 150_000_000
# A table of features or predictions: twice a million rows of 100 features.
MOST_TABLE_CELLS = 210_000_000
MOST_TABLE_BYTES = 5 * 2**30
