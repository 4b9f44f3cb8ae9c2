"""The kinds of artifact that the default removes, and the engine that runs them."""
