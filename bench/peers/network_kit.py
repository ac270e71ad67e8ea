"""Recomputes components and PageRank with NetworKit, on two threads. The arguments are one of:

EDGE_FILE LIVE_EDGES END ROUNDS   six iterations, on the LIVE_EDGES pairs of integers from number END on
weighted EDGE_FILE ROUNDS         to the live graph's default error, on triples of source, target and weight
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


def recompute(ends: Any, weights: Any, rounds: int) -> None:
    nk.setNumberOfThreads(2)
    # Dense ids, in order, so that unused ids are not vertices and the smallest index is the label.
    used = np.bincount(ends) > 0
    ids = np.flatnonzero(used)
    dense = (np.cumsum(used) - 1).astype(np.uint64)[ends]
    pairs = (np.ascontiguousarray(dense[0::2]), np.ascontiguousarray(dense[1::2]))
    graph = nk.Graph(len(ids), directed=True, weighted=weights is not None)
    graph.addEdges(pairs if weights is None else (weights, pairs))

    times: dict[str, list[float]] = {"components": [], "ranks": []}
    for _ in range(rounds):
        components = nk.components.WeaklyConnectedComponents(graph)
        times["components"].append(timed(components))
        if weights is None:
            ranks = nk.centrality.PageRank(graph, damp=0.85, tol=0)
            ranks.maxIterations = 6
        else:
            # An iteration that moves the ranks by d leaves them within d * 0.85 / 0.15 of their limit.
            sinks = nk.centrality.SinkHandling.DistributeSinks
            ranks = nk.centrality.PageRank(graph, damp=0.85, tol=1e-3 * 0.15 / 0.85, distributeSinks=sinks)
            ranks.norm = nk.centrality.Norm.L1_NORM
        times["ranks"].append(timed(ranks))

    _, firsts, sizes = np.unique(components.getPartition().getVector(), return_index=True, return_counts=True)
    scores = np.array(ranks.scores())
    scores *= len(ids) / scores.sum()
    answer = {
        "edges": graph.numberOfEdges(),
        "vertices": len(ids),
        "components": len(sizes),
        "largest": int(sizes.max()),
        "labelSum": int((ids[firsts] * sizes).sum()),
        "top": [[int(ids[at]), scores[at]] for at in np.argsort(-scores)[:10]],
    }
    print(json.dumps({"times": times, "answer": answer}))


if sys.argv[1] == "weighted":
    triples = np.fromfile(sys.argv[2], dtype="<f8").reshape(-1, 3)
    recompute(triples[:, :2].astype(np.int32).ravel(), np.ascontiguousarray(triples[:, 2]), int(sys.argv[3]))
else:
    live, end, rounds = map(int, sys.argv[2:])
    recompute(np.fromfile(sys.argv[1], dtype="<i4", count=2 * live, offset=8 * end), None, rounds)
