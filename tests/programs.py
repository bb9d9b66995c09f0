"""Random recurrences, and a direct interpreter of the two moves that shares no code with ipadmm."""

from dataclasses import dataclass

import numpy as np

import ipadmm as ip


@dataclass
class Direct:
    """An iterate: a list of the blocks' vectors and then z, with plain arithmetic."""

    parts: list

    def __add__(self, other):
        return Direct([a + b for a, b in zip(self.parts, other.parts, strict=True)])

    def __sub__(self, other):
        return self + -1 * other

    def __rmul__(self, factor):
        return Direct([factor * part for part in self.parts])

    def replace(self, other, *names):
        taken = {len(self.parts) - 1 if name == "z" else name for name in names}
        return Direct([(other if i in taken else self).parts[i] for i in range(len(self.parts))])


class Model:
    """Blocks of uneven sizes: Σ ½‖H x - d‖² + λ‖x‖₁ subject to Σ Ax = c.

    A block with λ > 0 is linearised, and any other is minimised exactly with S = I/2.
    """

    def __init__(self, random, count, smooth=False):
        self.sigma, m = random.uniform(0.5, 2), random.integers(2, 5)
        self.sizes, self.c = random.integers(1, 5, count), random.standard_normal(m)
        self.A = [random.standard_normal((m, n)) for n in self.sizes]
        self.H = [random.standard_normal((3, n)) for n in self.sizes]
        self.d = random.standard_normal((count, 3))
        self.l1 = random.choice([0] if smooth else [0, 0.3], count)
        self.M = [H.T @ H + self.sigma * A.T @ A for H, A in zip(self.H, self.A, strict=True)]
        self.rho = [1.1 * np.linalg.norm(M, 2) for M in self.M]
        self.start = Direct([random.standard_normal(n) for n in (*self.sizes, m)])

    def minimise(self, w, i):
        x, z = w.parts[i], self.ascend(w, 1).parts[-1]
        slope = self.H[i].T @ (self.H[i] @ x - self.d[i]) + self.A[i].T @ z
        if self.l1[i]:
            x = soft(x - slope / self.rho[i], self.l1[i] / self.rho[i])
        else:
            x = x - np.linalg.solve(self.M[i] + np.eye(len(x)) / 2, slope)
        return Direct([*w.parts[:i], x, *w.parts[i + 1 :]])

    def ascend(self, w, t):
        r = sum(A @ x for A, x in zip(self.A, w.parts, strict=False)) - self.c
        return Direct([*w.parts[:-1], w.parts[-1] + t * self.sigma * r])

    def run(self, step, count):
        """Return iterates 0 to `count`, each as one vector."""
        iterates = [self.start] * 3
        for k in range(count):
            iterates.append(step(self, *iterates[:-4:-1], k=k, start=self.start))
        return np.array([np.concatenate(w.parts) for w in iterates[2:]])

    def case(self, step):
        """Return the problem, the method and the start."""
        data = zip(self.A, self.H, self.d, self.l1, strict=True)
        blocks = [
            {"A": A, "f": ip.LeastSquares(H, d), "p": ip.L1(l1) if l1 else None}
            for A, H, d, l1 in data
        ]
        terms = [
            ip.Linearized(rho) if l1 else 0.5 for rho, l1 in zip(self.rho, self.l1, strict=True)
        ]
        *x, z = self.start.parts
        y, T = (x.pop(), terms.pop()) if len(x) > 1 else (np.zeros(0), 0)
        method = ip.Method(self.sigma, S=terms, T=T, recurrence=step)
        return ip.Problem.of_blocks(blocks, self.c), method, ip.State(np.concatenate(x), y, z)


def soft(v, threshold):
    return np.sign(v) * np.maximum(abs(v) - threshold, 0)


def random_step(random, count, stationary=False):
    """Return a step of up to 20 moves in a random order, in which every block is minimised."""
    kinds = random.choice(["minimise", "ascend", "combine", "replace"], random.integers(1, 9))
    moves = [(kind, random.integers(count)) for kind in kinds]
    moves += [("minimise", block) for block in range(count)]
    moves = [
        (*moves[i], *random.integers(0, 100, 3), round(random.uniform(-0.5, 0.9), 2))
        for i in random.permutation(len(moves))
    ]

    def step(L, w, before, earlier, *, k, start):
        points = [earlier, before, w] if stationary else [start, earlier, before, w]
        for kind, block, first, second, choice, number in moves:
            a, b, last = points[first % len(points)], points[second % len(points)], points[-1]
            weight = number if stationary or choice % 3 else -number * (k - 1) / (k + 2) ** 1.5
            if kind == "minimise":
                points.append(L.minimise(last, block))
            elif kind == "ascend":
                points.append(L.ascend(last, weight))
            elif kind == "combine":
                points.append(last + 0.37 * weight * (a - b))
            else:
                # A block is minimised about another point, as in Jacobi's method.
                mixed = last.replace(L.minimise(a.replace(last, block, "z"), block), block)
                points.append(mixed.replace(L.ascend(mixed, weight), "z"))
        return points[-1]

    return step


def stacked(states):
    return np.array([np.concatenate([w.x, w.y, w.z]) for w in states])
