"""A study gives the same files whether or not a helper works beside the client."""

from explorer.studies.runner import StudyRun
from sweeps.execution import helper
from sweeps.execution.placement import Placement

STUDY = """
model = "travel"
samples = 32
outcomes = ["deaths_home"]
paths = ["infectious_home"]
vary = { r0 = [1.5, 4], inbound_cut_home = [0, 0.9] }
surrogate = { architecture = { steps = 20, members = 2, depth = 1 } }

[optimize.best]
levers = { inbound_cut_home = [0, 0.9] }
minimize = "deaths_home"
surrogate = true
trials = 6
"""


def test_the_surrogate_and_the_report_do_not_depend_on_the_helper(tmp_path, client, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(helper, "allowed_cores", lambda: 2)
    (tmp_path / "study.toml").write_text(STUDY)

    def files(name, beside):
        StudyRun(str(tmp_path / "study.toml"), None).run(tmp_path / name, Placement(client=client), helper=beside)
        kept = (
            path
            for pattern in ("surrogate/*.safetensors", "tables/*", "figures/*")
            for path in (tmp_path / name).glob(pattern)
        )
        return {path.name: path.read_bytes() for path in kept}

    with helper.Helper("explorer.report.page") as beside:
        alone, helped = files("alone", None), files("helped", beside)
    assert len(alone) > 15 and alone == helped
