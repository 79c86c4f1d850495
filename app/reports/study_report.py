"""The report of the classification study. The command line prints the same tables."""

from pathlib import Path

import numpy as np

from ..evaluation.findings import Accuracy, Result, Spread, Study
from ..fitting.metrics import roc_curve
from .page import BLUE, GREY, ORANGE, Section, new_plot, write_page


def sections(study: Study) -> list[Section]:
    results, paper = _results(study), study.paper
    return [
        Section(
            "Strict protocol, and baselines on the same folds",
            "Layers, priors, gamma and threshold are all fitted without the held-out driver. In "
            "brackets: 95% intervals.",
            ("Score", "Balanced accuracy", "AUC"),
            [(result.description, *_figures(result)) for result in results],
        ),
        Section(
            "By label",
            "Each risky label against the normal trips, under the strict protocol.",
            ("Score", "Label", "Balanced accuracy", "AUC"),
            [
                (result.description, label, *_figures(result.by_label[label]))
                for label in study.strict.by_label
                for result in results
            ],
        ),
        Section(
            "The paper's protocol",
            f"Layers from all trips ({paper.layers_from}), so it flatters. Mean (range) over "
            f"{paper.draws} draws of thinning phases.",
            ("Ablation", "Leave one driver out", f"4-fold, {paper.repeats} repeats", "AUC"),
            [
                (
                    a.description,
                    _range(a.leave_one_driver_out, ".1%"),
                    f"{a.repeated_k_fold:.1%}",
                    _range(a.auc, ".2f"),
                )
                for a in paper.ablations.values()
            ],
        ),
    ]


def write(study: Study, path: Path) -> None:
    risky = sum(trip.risky for trip in study.trips)
    facts = [
        f"{len(study.trips) - risky} normal and {risky} risky trips of "
        f"{len({trip.driver_id for trip in study.trips})} drivers.",
        "Balanced accuracy and AUC are both 50% by chance. Where intervals overlap widely, these trips cannot tell "
        "the scores apart. Labels are not claims: this shows what the index separates, and not what it should cost.",
    ]
    folds = Section(
        "Strict folds",
        "What each fold chose from its training drivers alone.",
        ("Held out", "Normal", "Risky", "Gamma", "Threshold"),
        [
            (", ".join(f.held_out), str(f.normal), str(f.risky), f"{f.gamma:g}", f"{f.threshold:.3f}")
            for f in study.strict.folds
        ],
    )
    headline, *others = sections(study)
    warnings = study.notes + [f"Skipped {name}: {reason}" for name, reason in study.skipped.items()]
    write_page(
        path,
        "Classification study",
        facts,
        warnings,
        [headline, _curves(study), _probabilities(study), *others, folds],
    )


def _results(study: Study) -> list[Result]:
    return [study.strict, study.strict.risk_index, *study.baselines.values()]


def _figures(accuracy: Accuracy) -> tuple[str, str]:
    (low, high), (least, most) = accuracy.balanced_accuracy_interval, accuracy.auc_interval
    return (
        f"{accuracy.balanced_accuracy:.1%} ({low:.0%} to {high:.0%})",
        f"{accuracy.auc:.2f} ({least:.2f} to {most:.2f})",
    )


def _range(spread: Spread, style: str) -> str:
    return f"{spread.mean:{style}} ({spread.lowest:{style}} to {spread.highest:{style}})"


def _curves(study: Study) -> Section:
    plot = new_plot("Share of normal trips called risky", "Share of risky trips caught", 5)
    risky = np.array([trip.risky for trip in study.trips])
    for at, result in enumerate(_results(study)):
        shares = roc_curve(np.array(result.scores), risky)
        plot.plot(
            *shares, linestyle="-" if at < 2 else "--", label=f"{result.description} (AUC {result.auc:.2f})"
        )
    plot.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    plot.legend(frameon=False, loc="lower right")
    return Section(
        "ROC curves",
        "From out-of-fold scores. Nearer the top left is better; dashed lines are baselines.",
        plot=plot,
    )


def _probabilities(study: Study) -> Section:
    names = ["normal", *study.strict.by_label, "other risky"]
    labels = [trip.label.strip().casefold() if trip.risky else "normal" for trip in study.trips]
    rows = np.array([names.index(label) if label in names else len(names) - 1 for label in labels])
    shown = names[: rows.max() + 1]
    plot = new_plot("Probability of being risky", "", 1.4 + 0.6 * len(shown))
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(rows))
    plot.scatter(study.strict.scores, rows + jitter, c=[ORANGE if row else BLUE for row in rows], alpha=0.7)
    plot.set_yticks(
        range(len(shown)), [name[:30] if name.isprintable() else "?" for name in shown], parse_math=False
    )
    plot.set(xlim=(-0.02, 1.02))
    return Section(
        "Out-of-fold probabilities by class", "One dot a trip, under the strict protocol.", plot=plot
    )
