"""Train the shipped diffuse model, score it with each station left out in turn, and write its weights.

The same data give the same weights on the same kind of processor. See docs/model-card.md.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

_STEPS = 30_000


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # threads change the order of sums
    from processors.models import pretrained, pretrained_network
    from training import learning, own_fits, samples, scoring, stations

    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of measurements, laid out as training/stations.py reads it")
    parser.add_argument("--out", type=Path, default=pretrained_network.FOLDER / f"{pretrained.WEIGHTS}.npz")
    parser.add_argument("--steps", type=int, default=_STEPS, help="training steps for each network")
    options = parser.parse_args()
    if not (options.data / "lyngby").is_dir():
        parser.error(f"{options.data} is not the folder of measurements: it has no folder 'lyngby'")

    everywhere = list(stations.read(options.data))
    trained_on = [station for station in everywhere if station.group != stations.TEST_ONLY]
    rows = [(station.group, samples.for_training(station, seed)) for seed, station in enumerate(trained_on)]
    left_out: list[scoring.Trial] = []
    without = {}
    for group in dict.fromkeys(station.group for station in trained_on):
        print(f"Training without {group}", file=sys.stderr)
        without[group] = learning.learn([sample for name, sample in rows if name != group], options.steps)
        left_out += [trial for s in trained_on if s.group == group for trial in scoring.trials(without[group], s)]
    print("Training on all stations", file=sys.stderr)
    weights = learning.learn([sample for _, sample in rows], options.steps)
    replace(weights, widening=scoring.widening(left_out)).save(options.out)
    test_only = [trial for s in everywhere if s.group == stations.TEST_ONLY for trial in scoring.trials(weights, s)]
    print(scoring.table(left_out, test_only), own_fits.table(without, trained_on, left_out), sep="\n\n")


if __name__ == "__main__":
    main()
