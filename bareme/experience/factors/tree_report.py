"""What the report says of a survival tree, and of a forest's ranking."""

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.arrays import Z
from bareme.core.errors import counted
from bareme.core.language import figure, tr, word
from bareme.core.names import column_name
from bareme.core.sql import Database
from bareme.experience.factors.leaves import conditions, with_rules
from bareme.render.charts import BLUE, GREY, Chart, label_ticks
from bareme.render.digest import span
from bareme.render.document import (
    WHOLE,
    Block,
    Heading,
    Text,
    number,
    p_value,
    percent,
    precise,
    table,
)
from bareme.study.risk_factors import Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _in_words(tree: pd.DataFrame) -> pd.DataFrame:
    return tree.assign(factor=tree["factor"].map(column_name, na_action="ignore"))


def tree_chart(tree: pd.DataFrame) -> Chart:
    """The root is on the left and each leaf has a row, which leaves room for words."""
    nodes = tree.assign(words=conditions(_in_words(tree))).set_index("node")
    leaves = list(nodes.index[nodes["leaf"].notna()])
    levels = int(nodes.index.max()).bit_length()

    def row(node: int) -> float:
        return leaves.index(node) if node in leaves else (row(2 * node) + row(2 * node + 1)) / 2

    def draw(axes: "Axes") -> None:
        for node, words, leaf, events, ratio in nodes[["words", "leaf", "events", "ratio"]].itertuples():
            level = int(node).bit_length()
            is_leaf = node in leaves
            if node > 1:
                parent_row = row(node // 2)
                across = [level - 1, level - 0.5, level - 0.5, level]
                down = [parent_row, parent_row, row(node), row(node)]
                axes.plot(across, down, color=GREY)
            printable = "".join(filter(str.isprintable, word(words)))
            lines = textwrap.wrap(printable, 110 // levels, max_lines=2, placeholder="…")
            label = tr("Group {leaf}: ", leaf=leaf) if is_leaf else ""
            box = {
                "boxstyle": "round,pad=0.45",
                "fc": "#dcebf7" if is_leaf else "#f1f5f9",
                "ec": BLUE if is_leaf else GREY,
            }
            figures = [
                tr("{is_leaf}{ratio:.0%}", is_leaf=label, ratio=ratio),
                figure(counted(events, "event")),
            ]
            axes.text(level, row(node), "\n".join([*lines, *figures]), ha="center", va="center", fontsize=8.5, bbox=box)
        axes.set(xlim=(0.5, levels + 0.5), ylim=(len(leaves) - 0.5, -0.5))
        axes.set_axis_off()

    caption = "The tree, with each group's rate as a share of the whole portfolio's"
    return Chart(caption, [("", draw)], height=0.9 + 0.68 * len(leaves), margin=0.1)


def tree_blocks(db: Database, decrement: str, settings: Tree) -> list[Block]:
    tree = db.read(f"{decrement}_tree")
    pruning = db.read(f"{decrement}_tree_pruning")
    tests = db.read(f"{decrement}_tree_tests")
    if settings.complexity is None:
        cut = "the splits that gain more than chance would"
    else:
        cut = tr("a complexity of {complexity:g}", complexity=settings.complexity)
    leaves = with_rules(_in_words(tree)).dropna(subset="leaf")
    blocks: list[Block] = [
        Heading("Survival tree"),
        Text(
            tr(
                "The tree keeps {kept} of {grown} groups, with rates of {ratios} of the whole portfolio's. Each split "
                "is the one that fits the events best, among {factors:s}. The tree is pruned to {cut}.",
                ratios=span(leaves["ratio"]),
                factors=", ".join(map(column_name, settings.factors)),
                cut=cut,
                kept=len(leaves),
                grown=pruning["leaves"].max(),
            )
        ),
        tree_chart(tree),
        table(
            "Groups",
            leaves,
            {
                "leaf": "Group",
                "rule": "Rule",
                "exposure": ("Exposure, years", WHOLE),
                "events": ("Events", WHOLE),
                "ratio": ("Actual over expected", percent(0)),
            },
        ),
        table(
            "The best subtree for each complexity",
            pruning.assign(chosen=pruning["chosen"].map({True: "yes", False: ""})),
            {
                "leaves": ("Groups", WHOLE),
                "complexity": ("From a complexity of", precise),
                "log_likelihood": ("Log-likelihood", number(1)),
                "chosen": "Chosen",
            },
            folded=True,
        ),
    ]
    if tests.empty:
        return blocks
    pairs = (tests["leaf"] + " / " + tests["other_leaf"]).fillna("all")
    shown = tests.assign(pair=pairs)
    if len(leaves) == 2:  # the test of the only pair repeats that of all the leaves
        shown = shown.head(1)
    return [
        *blocks,
        Text("The groups were chosen on these same events, so they differ more than they would on new data."),
        table(
            "Log-rank tests between groups",
            shown,
            {
                "pair": "Groups",
                "statistic": ("χ²", number(1)),
                "degrees_of_freedom": ("Degrees of freedom", WHOLE),
                "p_value": ("p", p_value),
            },
            folded=True,
        ),
    ]


def ranking_chart(ranking: pd.DataFrame) -> Chart:
    def draw(axes: "Axes") -> None:
        places = range(len(ranking))
        axes.barh(places, ranking["importance"], xerr=Z * ranking["se"], color=BLUE, ecolor=GREY, height=0.6)
        axes.set_yticks(places, [column_name(factor)[:24] for factor in ranking["factor"]])
        axes.set(xlabel="Rise in deviance when the factor is shuffled, with its 95% interval")
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        label_ticks(axes.xaxis, "{x:,.10g}")

    return Chart("Importance of each factor", [("", draw)], height=1 + 0.3 * len(ranking), margin=1.7)


def ranking_blocks(db: Database, decrement: str) -> list[Block]:
    ranking = db.read(f"{decrement}_ranking")
    useful = ranking.loc[ranking["importance"] > Z * ranking["se"], "factor"]
    finding = tr("No factor helps to predict the events.")
    if len(useful):
        finding = tr(
            "These factors help to predict the events, the most useful first: {factors:s}.",
            factors=", ".join(map(column_name, useful)),
        )
    method = tr(
        " A random forest learns on half of the rows, and is judged on the other half. Factors that go together share "
        "their importance."
    )
    return [Heading("Ranking of candidate factors"), Text(finding + method), ranking_chart(ranking)]
