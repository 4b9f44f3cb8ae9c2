"""Blinks and eye movements, by this project's own method.

`kind` joins two halves, which share a `model`.

`estimation` takes the eyes out of a block: `blinks` first, `tracking` for what they leave,
and `checks` on both. `contact` deals with dead electrodes, `listing` names the events, and
`slips` warns of blinks that stay. Fits from earlier format versions clean by `legacy`.

`fitting` learns the model from `segments`: it finds `clusters` of alike `pulses`, and
chooses among those `candidates` by their `plausibility` and scalp `maps`. `blink_fit` and
`gaze_fit` then make the model, and `self_check` warns of what will remain.

`blink_times` only tells when the blinks are.
"""
