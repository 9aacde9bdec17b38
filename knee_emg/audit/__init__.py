"""The leakage audit, which asks whether a pipeline has learned something other than the knee."""

from knee_emg.audit.run_audit import audit, check_effort

__all__ = ["audit"]
