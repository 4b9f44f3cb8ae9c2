"""What ``kinds="all"`` repairs and takes, on real EEG.

    python tests/benchmarks/transients.py [planted] [brain] [muscle]

It reads the folders that MNE_WESN_CORPUS and MNE_WESN_DATA name, and prints the tables of
doc/benchmarks-artifacts.rst. doc/glossary.rst defines the measures.
"""

import transients_brain
import transients_muscle
import transients_planted
from papers_common import run_parts

PARTS = {
    "planted": transients_planted.run,
    "brain": transients_brain.run,
    "muscle": transients_muscle.run,
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
