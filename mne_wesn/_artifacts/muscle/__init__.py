"""Finding and subtracting bursts of muscle activity.

Above 30 Hz the scalp shows little of the brain, so power there tells when, where and
how strongly a muscle works. Lower down, only as much is taken away as that predicts.
An amplifier that rolls off weakens bursts and resting EEG alike, so the spectrum at rest
tells how much of a burst to expect above 30 Hz.

`bands` measures that power, `fitting` learns the muscles from it, and `kind` cleans blocks.
"""
