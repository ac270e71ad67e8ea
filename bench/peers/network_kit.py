"""Recomputes components and six PageRank iterations with NetworKit, on two threads.

Arguments: EDGE_FILE LIVE_EDGES END ROUNDS. The graph is the LIVE_EDGES edges from number END on.
"""

import json
import sys
import time
from typing import Any

import networkit as nk
import numpy as np


def timed(algorithm: Any) -> float:
    start = time.perf_counter()
    algorithm.run()
    return (time.perf_counter() - start) * 1000


def main(path: str, live: int, end: int, rounds: int) -> None:
    nk.setNumberOfThreads(2)
    ends = np.fromfile(path, dtype="<i4", count=2 * live, offset=8 * end)
    # Dense ids, in order, so that unused ids are not vertices and the smallest index is the label.
    used = np.bincount(ends) > 0
    ids = np.flatnonzero(used)
    dense = (np.cumsum(used) - 1).astype(np.uint64)[ends]
    graph = nk.Graph(len(ids), directed=True)
    graph.addEdges((np.ascontiguousarray(dense[0::2]), np.ascontiguousarray(dense[1::2])))

    times: dict[str, list[float]] = {"components": [], "ranks": []}
    for _ in range(rounds):
        components = nk.components.WeaklyConnectedComponents(graph)
        times["components"].append(timed(components))
        ranks = nk.centrality.PageRank(graph, damp=0.85, tol=0)
        ranks.maxIterations = 6
        times["ranks"].append(timed(ranks))

    _, firsts, sizes = np.unique(components.getPartition().getVector(), return_index=True, return_counts=True)
    scores = np.array(ranks.scores())
    scores *= len(ids) / scores.sum()
    answer = {
        "vertices": len(ids),
        "components": len(sizes),
        "largest": int(sizes.max()),
        "labelSum": int((ids[firsts] * sizes).sum()),
        "top": [[int(ids[at]), scores[at]] for at in np.argsort(-scores)[:10]],
    }
    print(json.dumps({"times": times, "answer": answer}))


main(sys.argv[1], *map(int, sys.argv[2:]))
