"""Render a report, as `knee_emg.report.document` describes it, in Markdown, LaTeX and HTML."""
