"""The live default over a sensor network, whose nodes send only around events.

Every `node` learns the eyes from its own channels. The one that sees blinks best becomes
the `sender`, and broadcasts its estimate in `packets`. Every node is a `receiver`, which
regresses its own channels on what it hears. `emulation` gives them clocks and a radio.
"""
