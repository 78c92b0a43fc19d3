"""Quality indicators of a Pareto front, relative to all the fronts in a comparison."""

from collections.abc import Hashable, Mapping, Sequence

import moocore
import numpy as np

Front = Sequence[tuple[float, float]]  # tardiness and utilization
MEASURES = "GD", "IGD", "Δ", "Hypervolume"  # lower is better, but for the last


def compute_measures(groups: Mapping[Hashable, Sequence[Front]]) -> dict[Hashable, np.ndarray]:
    """Returns an array for each of `groups`, with a row of `MEASURES` for each front.

    Both objectives are scaled to [0, 1] over all fronts.
    """
    fronts = {name: [np.array(front) * [1, -1] for front in group] for name, group in groups.items()}
    points = np.concatenate([front for group in fronts.values() for front in group])
    low = points.min(axis=0)
    span = np.maximum(np.ptp(points, axis=0), 1e-12)
    merged = np.unique(moocore.filter_dominated((points - low) / span), axis=0)
    return {
        name: np.array([_measure_front(np.unique((front - low) / span, axis=0), merged) for front in group])
        for name, group in fronts.items()
    }


def _measure_front(front: np.ndarray, merged: np.ndarray) -> tuple[float, ...]:
    """Δ is Deb's (2002): 0 for even gaps that reach both ends of the merged front, and 1 for a single point."""
    gaps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    ends = np.linalg.norm(front[[0, -1]] - merged[[0, -1]], axis=1).sum()
    spread = (ends + np.abs(gaps - gaps.mean()).sum()) / (ends + gaps.sum()) if len(gaps) else 1.0
    return moocore.igd(merged, front), moocore.igd(front, merged), spread, moocore.hypervolume(front, ref=[1.1, 1.1])
