"""Referee one paper: a file to describe it in, and a short review of it.

Names that are not in ``__all__`` serve the command line, and may change.
"""

from knee_emg.review.paper_file import write_paper_file
from knee_emg.review.run_review import Review, review

__all__ = ["Review", "review"]
