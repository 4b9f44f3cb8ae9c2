"""Single-sample glitches, which would otherwise dominate every covariance."""

import numpy as np

from .._typing import Array

# Samples on each side that a glitch is judged against.
GLITCH_CONTEXT = 32
# How many ordinary steps a glitch must jump. EEG, spikes included, is oversampled
# and stays far below this.
_RATIO = 30.0


def repair_glitches(data: Array) -> Array:
    """Replace lone outlying samples by the mean of their neighbours, in place."""
    n_times = data.shape[1]
    if n_times < 4:
        return data
    stride = max(1, n_times // 128)
    steps = np.abs(data[:, 1::stride] - data[:, :-1:stride])
    # A cheap screen, loose enough to let every glitch through to the local test.
    screens = _RATIO / 3 * np.quantile(steps, 0.75, axis=1)
    for row, screen in zip(data, screens, strict=True):
        step = np.diff(row)
        if max(step.max(), -step.min()) <= screen:
            continue
        rise, fall = np.r_[-step[0], step], np.r_[-step, step[-1]]
        jump = np.minimum(np.abs(rise), np.abs(fall))
        at = np.flatnonzero((jump > screen) & (np.abs(rise - fall) < 0.2 * jump))
        if at.size:
            sizes = np.pad(np.abs(step), GLITCH_CONTEXT, "reflect")
            around = sizes[at[:, None] + np.arange(2 * GLITCH_CONTEXT)]
            flanks = around[:, [GLITCH_CONTEXT - 2, GLITCH_CONTEXT + 1]]
            flanks[at <= 1, 0] = flanks[at >= n_times - 2, 1] = 0
            ordinary = np.quantile(around, 0.75, axis=1)
            at = at[jump[at] > np.maximum(_RATIO * ordinary, 5 * flanks.max(1))]
            row[at] -= (rise[at] + fall[at]) / 2
    return data
