"""Counts the temporal cycles of a day in parsed payments with Snap ML. Argument: FILE."""
import json
import os
import sys
import time
from datetime import datetime

import numpy
from snapml import GraphFeaturePreprocessor

BATCH = 2048
numbers = {}
rows = []
for line in open(sys.argv[1]):
    payment = json.loads(line)
    ends = [numbers.setdefault(payment[end], len(numbers)) for end in ("from", "to")]
    rows.append([len(rows), *ends, datetime.fromisoformat(payment["time"]).timestamp()])
edges = numpy.array(rows)

counter = GraphFeaturePreprocessor()
others = dict.fromkeys(["vertex_stats", "fan", "degree", "scatter-gather", "lc-cycle"], False)
cycles = {"temp-cycle": True, "temp-cycle_tw": 86400, "temp-cycle_bins": [2, 3, 4, 5, 6, 7]}
counter.set_params({"num_threads": os.cpu_count(), "time_window": 86400, **others, **cycles})
start = time.perf_counter()
counted = sum(counter.transform(edges[at : at + BATCH])[:, 4:].sum() for at in range(0, len(edges), BATCH))
print(json.dumps({"ms": 1000 * (time.perf_counter() - start), "counted": counted}))
