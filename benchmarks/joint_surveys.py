"""How often, and how well, three Fisher sets are recovered, and the time that large surveys take."""

import sys
import time
from pathlib import Path

import numpy as np

import keyblock

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from generated_surveys import THREE_SETS, columns_of, fisher_poles, nearest_set

SURVEYS = 40


def main():
    print("joints in a set | scattered | three sets found | error of a mean: median, largest | k found / true: range")
    for count, scattered in ((30, 0), (100, 0), (300, 0), (300, 200)):
        right, errors, ratios = 0, [], []
        for seed in range(SURVEYS):
            random = np.random.default_rng(seed)
            poles = np.vstack([fisher_poles(THREE_SETS, count, random), random.normal(size=(scattered, 3))])
            sets = keyblock.analyze_survey(columns_of(poles)).sets
            right += len(sets) == 3
            for dip, direction, k in THREE_SETS:
                row, error = nearest_set(sets, dip, direction)
                errors.append(error)
                ratios.append(row["fisher_k"] / k)
        spread = f"{np.median(errors):.1f}°, {max(errors):.1f}° | {min(ratios):.2f} to {max(ratios):.2f}"
        print(f"{count} | {scattered} | {right} of {SURVEYS} | {spread}")
    for count in (1000, 100_000):
        columns = columns_of(fisher_poles(THREE_SETS, count, np.random.default_rng(0)))
        began = time.process_time()
        keyblock.analyze_survey(columns, face=(70, 180), friction_angle=30)
        print(f"{3 * count:,} joints, with screening: {time.process_time() - began:.1f} s of CPU")


if __name__ == "__main__":
    main()
