"""Independent answers: the definitions typed out on dense arrays, fractions and mpmath."""

import mpmath as mp
import numpy as np
import scipy.sparse as sp

OPERATORS = ["replicator", "normalized", "random_walk", "laplacian"]
PLAIN_MEASURES = ["ratio_cut", "normalized_cut", "conductance"]
MEASURES = PLAIN_MEASURES + ["reweighted_" + name for name in PLAIN_MEASURES]


def dense(a):
    return a.toarray() if sp.issparse(a) else np.asarray(a)


def perron(a):
    return np.abs(np.linalg.eigh(dense(a))[1][:, -1])


def quality(a, labels, measure):
    a, labels = dense(a), np.asarray(labels)
    if measure.startswith("reweighted_"):
        theta = perron(a)
        a, measure = a * np.outer(theta, theta), measure.removeprefix("reweighted_")
    if measure == "regularized_cut":
        a, measure = a + a.sum() / len(a) ** 2, "normalized_cut"
    groups = [labels == group for group in np.unique(labels)]
    if measure.endswith("modularity"):
        b = a / a.sum() - np.outer(a.sum(0), a.sum(0)) / a.sum() ** 2
        return sum(b[s][:, s].sum() for s in groups) * (1 if measure == "modularity" else -1)
    terms = [a[s][:, ~s].sum() / (s.sum() if measure == "ratio_cut" else a[s].sum()) for s in groups]
    return max(terms) if measure == "conductance" else sum(terms)


def profile(a, order, measure):
    a, rank = dense(a), np.argsort(order)
    return np.array([quality(a, rank > position, measure) for position in range(len(order) - 1)])


def operator_matrix(a, operator):
    a = dense(a)
    degrees, eye = a.sum(1), np.eye(len(a))
    if operator == "replicator":
        return np.linalg.eigvalsh(a)[-1] * eye - a
    if operator == "laplacian":
        return np.diag(degrees) - a
    if operator == "modularity":
        return a - np.outer(degrees, degrees) / degrees.sum()
    if operator == "random_walk":
        return eye - a / degrees[:, None]
    degrees = degrees + (degrees.mean() if operator == "regularized" else 0)
    return eye - a / np.sqrt(np.outer(degrees, degrees))


def spectrum(a, operator):
    """The eigenvalues, and the second eigenvector over the first."""
    values, vectors = np.linalg.eigh(operator_matrix(a, operator.replace("random_walk", "normalized")))
    return values, vectors[:, 1] / vectors[:, 0]


def _solve(rows, shift, right):
    """Solve (A − shift) x = right by elimination in node order, on rows held as dictionaries."""
    rows, right = [{**row, i: -shift} for i, row in enumerate(rows)], list(right)
    for k, pivot in enumerate(rows):
        later = [j for j in pivot if j > k]
        for i in later:
            factor = rows[i].pop(k) / pivot[k]
            right[i] -= factor * right[k]
            for j in later:
                rows[i][j] = rows[i].get(j, 0) - factor * pivot[j]
    for k in reversed(range(len(rows))):
        right[k] = (right[k] - mp.fsum(w * right[j] for j, w in rows[k].items() if j > k)) / rows[k][k]
    return right


def _refine(rows, value, vector, digits):
    """Rayleigh quotient iteration, which triples the correct digits each time."""
    value, x = mp.mpf(value), [mp.mpf(entry) for entry in vector]
    for _ in range(12):
        x = _solve(rows, value + mp.mpf(10) ** (5 - digits), x)
        norm = mp.sqrt(mp.fdot(x, x))
        x = [entry / norm for entry in x]
        y = [mp.fsum(w * x[j] for j, w in row.items()) for row in rows]
        value = mp.fdot(x, y)
        if max(abs(b - value * a) for a, b in zip(x, y, strict=True)) < mp.mpf(10) ** (20 - digits):
            return x
    raise AssertionError("the oracle did not converge")


def exact_replicator(a, digits):
    """Return log θ, and the quality and smaller side of the replicator's cut, in high precision."""
    values, vectors = np.linalg.eigh(dense(a))
    with mp.workdps(digits):
        rows = [{int(j): mp.mpf(row[j]) for j in np.flatnonzero(row)} for row in dense(a)]
        theta = [abs(entry) for entry in _refine(rows, values[-1], vectors[:, -1], digits)]
        psi = _refine(rows, values[-2], vectors[:, -2], digits)
        order = sorted(range(len(rows)), key=lambda i: psi[i] / theta[i])
        mass = [theta[i] * mp.fsum(w * theta[j] for j, w in row.items()) for i, row in enumerate(rows)]
        total, inside, cut, volume, scores = mp.fsum(mass), set(), 0, 0, []
        for i in order[:-1]:
            inside.add(i)
            volume += mass[i]
            cut += mass[i] - 2 * theta[i] * mp.fsum(w * theta[j] for j, w in rows[i].items() if j in inside)
            scores.append((cut / volume + cut / (total - volume), min(len(inside), len(rows) - len(inside))))
        best = min(scores)
        return np.array([float(mp.log(entry)) for entry in theta]), float(best[0]), best[1]


def went_through_pipeline(cut):
    return [(step.name, "compiled pipeline" in step.why) for step in cut.trace] == [("lanczos", True)]
