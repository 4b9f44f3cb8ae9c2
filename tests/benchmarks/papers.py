"""Repeat the main experiment of each paper, with real EEG as the background.

    MNE_WESN_DATA=folder python tests/benchmarks/papers.py [PAPER ...]

It prints the tables of doc/papers.rst.
"""

import argparse
import time

import mne
import papers_narayanan
import papers_shen
import papers_somers
import papers_zeng
import papers_zhao

PAPERS = {
    "somers": papers_somers,
    "zeng": papers_zeng,
    "zhao": papers_zhao,
    "shen": papers_shen,
    "narayanan": papers_narayanan,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("papers", nargs="*", help=f"of {', '.join(PAPERS)}; by default all")
    names = parser.parse_args().papers or list(PAPERS)
    if unknown := [name for name in names if name not in PAPERS]:
        parser.error(f"unknown paper {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    mne.set_log_level("error")
    for name in names:
        start = time.process_time()
        PAPERS[name].run()
        print(f".. {name}: {time.process_time() - start:.0f} s of CPU\n", flush=True)


if __name__ == "__main__":
    main()
