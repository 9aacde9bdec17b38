"""The comparison report, a function of the records of runs.

Names that are not in ``__all__`` serve the review and the command line, and may change.
"""

from knee_emg.report.caveats import was_chosen_on_its_subjects
from knee_emg.report.cells import bounds, data_notice, number
from knee_emg.report.document import Block, Cell, Figure, Heading, Paragraph, Report, Table, texts
from knee_emg.report.folder import RESULTS, write_pages
from knee_emg.report.names import reworded, short_method
from knee_emg.report.pages.ablation import ablation_table
from knee_emg.report.pages.audit import control_title, finding_of, ladder_section
from knee_emg.report.pages.errata import errata_notes
from knee_emg.report.render.markdown import blocks_to_markdown
from knee_emg.report.render.web_page import to_html
from knee_emg.report.terminal import run_summary, run_title
from knee_emg.report.write import write_report

__all__ = ["write_report"]
