"""The default remover, which is this project's own method.

Read `ocular` for how the eyes are taken out of a block: `blinks` first, and `tracking`
for what they leave. `ocular_fit` learns that, through `blink_fit` and `gaze_fit`. `muscle`
is separate, and `estimator` joins the two.
"""
