"""Leakage controls."""

from knee_emg.audit.runner import audit

__all__ = ["audit"]
