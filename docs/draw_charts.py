"""Redraws the manual's charts from a published demo: python docs/draw_charts.py FOLDER

FOLDER is the workspace that `bareme demo` wrote. Each picture is the chart that Bareme gives a table. The pages also
quote some of the demo's figures in their first example: read those again when the demo changes.
"""

import argparse
import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import bareme

QUARTER = "2025Q4"
PICTURES = Path(__file__).parent / "charts"

# For each study of the demo, the tables whose charts the pages show. A picture is named after its table.
CHARTS = {
    "synthetic_mortality": ["mortality_table", "mortality_smoothed_rates", "death_sensitivities", "cash_flows"],
    "synthetic_pensions": ["projection_crude_rates", "annuity_estimation_risk"],
    "synthetic_disability": [
        "incidence_smoothed_rates",
        "continuance_table",
        "passage_trend",
        "late_claims_completeness",
    ],
    "synthetic_borrower": ["mortality_cox", "lapse_tree", "borrower_premiums", "borrower_profit"],
}


def save(figure: Figure, path: Path) -> None:
    """Write a PNG of 256 colours, which keeps the repository small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=110)
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def draw_charts(workspace: Path) -> None:
    PICTURES.mkdir(exist_ok=True)
    for study, tables in CHARTS.items():
        inventory = bareme.read_inventory(workspace / "inventories" / study / QUARTER)
        for table in tables:
            save(inventory.plot(table), PICTURES / f"{table}.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path, help="the folder that `bareme demo` wrote")
    draw_charts(parser.parse_args().workspace)
