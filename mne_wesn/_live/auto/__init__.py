"""The default remover, for a stream.

The stream waits in a delay line and is taken in hops, laid out by `timing`. `frontend`
brings each hop to the low rate. `learning` fits the default's model to what `memory` keeps,
or `prior` takes it from a fitted remover. `central` estimates `blinks` and `gaze` with it
before they are over, as a `forecast`, for channels in one place. `network` is for nodes.
"""
