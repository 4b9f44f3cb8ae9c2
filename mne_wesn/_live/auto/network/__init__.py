"""The live default over a sensor network, whose nodes send only around events.

Every node learns the eyes from its own channels. The one that sees blinks best becomes the
sender, and broadcasts its estimate. Every node regresses its own channels on what it hears.
`protocol` has the sender and its bytes, `receivers` the other end, and `emulation` runs the
nodes. A `cohort` computes those with the same clock together, and if the stream is a cap's,
adds what no node can see.
"""
