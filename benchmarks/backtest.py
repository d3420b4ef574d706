"""Each basis ten years ahead on 14 European countries, from the cut-offs 1995-2008. Needs the real data."""

import sys
import tempfile
from pathlib import Path

from warehouse import Warehouse

SETTINGS = """
[projections]
log_linear = {}
li_lee = { group = "all", jump_off = "observed", paths = 400 }
cbd = { paths = 400 }
ensemble = {}
"""


def main(shared, folder):
    house = Warehouse.init(folder)
    house.ingest(shared / "data/tidy/europe_14.csv")
    house.refresh(workers=2)
    (folder / "warehouse.toml").write_text(SETTINGS)
    scores = house.backtest(first=1995, last=2008, horizon=10, workers=2)
    peer = scores[scores["basis"] == "lee_carter"].set_index("age")["mean_absolute_error"]
    print(
        scores.assign(ratio=scores["mean_absolute_error"] / scores["age"].map(peer))
        .round(3)
        .to_string(index=False)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(
            Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared",
            Path(scratch),
        )
