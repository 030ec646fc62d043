"""Feeds damaged files to the inbox: each must be stored or refused, and the next cycle must run.

python benchmarks/fuzz.py [--minutes 5] [--seed 0] [--postgres] [--keep FOLDER]
"""

import argparse
import logging
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from itertools import count
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))

from fuzzing import faults_after, fuzzed_file
from servers import Postgres
from sites import Site

from service.intake import inbox

FILES_A_ROUND = 200


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--keep", type=Path, help="where to leave each round's folder")
    options = parser.parse_args()
    inbox.SETTLING_SECONDS, end, tally = 0, time.monotonic() + 60 * options.minutes, Counter()
    logging.getLogger("service").setLevel(logging.ERROR)
    with ExitStack() as stack:
        root = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if server := options.postgres and Postgres():
            server.start()
            stack.callback(server.remove)
        for seed in count(options.seed):
            (folder := root / str(seed)).mkdir(parents=True)
            site, chance = (
                Site(folder, server.new_database()) if server else Site(folder),
                random.Random(seed),
            )
            site.configure('[defaults]\nmodel = "naive"\n')
            faults = faults_after(site, [fuzzed_file(chance) for _ in range(FILES_A_ROUND)])
            for fault in faults:
                print(f"seed {seed}: {fault}", flush=True)
            stored = len(list(folder.glob("inbox/done/*")))
            tally.update(stored=stored, refused=FILES_A_ROUND - stored, faults=len(faults))
            if time.monotonic() > end:
                break
    print(dict(tally))
    sys.exit(bool(tally["faults"]))


if __name__ == "__main__":
    main()
