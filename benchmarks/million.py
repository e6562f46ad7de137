"""The paper's sweeps at full size, through the real command: python benchmarks/million.py [FOLDER]"""

import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, show, watch

import explorer
from explorer.models.travel.published import BOX_STATISTICS


def main(folder: Path) -> None:
    explorer.get_model("travel").simulate()  # compilation is not part of the time
    runs, tables = [], {}
    for model, samples in (("travel-comparison", 2**20), ("travel-game", 2**14)):
        usage = watch([*COMMAND, "sweep", model, "--samples", str(samples), "--out", str(folder / model)])
        frame = explorer.open_table(folder / model).to_pandas()
        tables[model] = frame[frame["status"] == "ok"]
        runs.append(
            {
                "model": model,
                "rows": samples,
                "minutes": usage.seconds / 60,
                "not ok": samples - len(tables[model]),
                "ok with a remark": (tables[model]["message"] != "").sum(),
                "peak MB by quarter": usage.by_quarter(),
            }
        )
    show(runs)
    show(
        {"statistic": name, "paper": paper, "ours": of(tables[model]).mean(), "error": of(tables[model]).sem()}
        for name, paper, model, of in BOX_STATISTICS
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
