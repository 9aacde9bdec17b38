"""The content of the report, with a module for each page or section.

`sections` puts them in order. Each module turns records into the blocks of
`knee_emg.report.document`, and knows nothing of Markdown, LaTeX or HTML.
"""
