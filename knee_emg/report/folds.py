"""``folds.csv``: the folds of unseen subjects, so that others can test on the same split."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Sequence

from knee_emg.files import as_text_cell
from knee_emg.records import RunRecord
from knee_emg.report.pages.leaderboard import Board

FOLDS_FILE = "folds.csv"


def folds_csv(boards: Sequence[Board]) -> str:
    """Give a row for each recording, with its fold for each choice of activities.

    The folds are those that most pipelines of the most trusted boards had, in their first draw.
    The text is empty if those runs kept no predictions.
    """
    columns: list[str] = []
    rows: dict[str, dict[str, object]] = defaultdict(dict)
    for board in (board for board in boards if board.kind == boards[0].kind):
        run = _typical_run(board)
        if (windows := run.predictions) is None or "recording" not in windows:
            continue
        columns.append("_".join(["fold", *board.activities]))
        tested = windows[windows["repeat"] == 0].drop_duplicates("recording")
        for row in tested.itertuples():
            label = run.cohort.target.classes[row.label]
            rows[row.recording] |= {"person": row.subject, "label": label, columns[-1]: row.fold}
        for recording, reason in run.cohort.left_out.items():
            rows[recording]["left_out"] = reason
    if not columns:
        return ""
    text, header = io.StringIO(), ["recording", "person", "label", *columns, "left_out"]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for recording, row in sorted(rows.items()):
        cells = [recording, *(row.get(name, "") for name in header[1:])]
        writer.writerow([as_text_cell(str(cell)) for cell in cells])
    return text.getvalue()


def _typical_run(board: Board) -> RunRecord:
    [(folds, _)] = Counter(rival.folds for rival in board.rivals).most_common(1)
    return next(rival.run for rival in board.rivals if rival.folds == folds)
