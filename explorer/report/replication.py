"""The page of a replication: the table of verdicts, and our version of each of the paper's figures."""

from pathlib import Path

import jinja2

from explorer.api.replicate import Replication
from explorer.models.published import NOT_REPRODUCED, RULE
from explorer.plots.panels import draw_panels
from explorer.report.exhibits import Exhibits
from surrogates.plots.style import offscreen
from sweeps.core.errors import StorageError
from sweeps.files.atomic import write_text, writing

PAGE = "replication.html"


def prepare_folder(folder: Path) -> None:
    """Refuse a folder that holds other work or cannot be made, before anything is computed."""
    with writing(folder):
        if folder.is_dir() and any(folder.iterdir()) and not (folder / PAGE).exists():
            raise StorageError(f"{folder} already holds other files. Choose a new or empty folder.")
        folder.mkdir(parents=True, exist_ok=True)


def write_replication(replication: Replication, folder: Path) -> Path:
    """Write the page, with each figure as PDF and each table as CSV beside it, and return the page's path."""
    if not (folder / PAGE).exists():
        # This marks the folder as ours, so that the same command may go on after an interruption.
        write_text(folder / PAGE, "The replication was stopped before this page was written.")
    exhibits = Exhibits(folder)
    papers = []
    for paper in replication.papers:
        exhibits.data(f"{paper.model} verdicts", paper.numbers.drop(columns=["shown", "shown_difference"]))
        images = []
        for figure, panels in paper.figures:
            with offscreen():
                image = exhibits.figure(f"{paper.model} {figure.source}", draw_panels(panels), figure.title)
            images.append((figure, image))
        papers.append((paper, images))
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    write_text(folder / PAGE, templates.get_template(PAGE).render(papers=papers, rule=RULE, missed=NOT_REPRODUCED))
    return folder / PAGE
