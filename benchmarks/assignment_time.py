"""How long one right notebook in unhurried plain Python takes to grade, for each assignment.

    python benchmarks/assignment_time.py

The samplers below draw one number at a time and cache nothing. They replace the model's, and the
time is the CPU time to make the inputs, run every answer and judge the evidence. It leaves out the
start of the sandbox, which benchmarks/grading.py includes.
"""

import time
from pathlib import Path

from autograder.assignment import find_assignments, load_assignment
from autograder.gather import gather
from autograder.master import master_notebook, run_answers

ASSIGNMENTS = Path(__file__).parents[1] / "assignments"

PLAIN = """
def metropolis(log_density, x0, step, n, rng):
    draws, x, rejected = [], x0, 0
    for _ in range(n):
        y = x + rng.normal(0, step)
        if np.log(rng.uniform()) < log_density(y) - log_density(x):
            x = y
        else:
            rejected += 1
        draws.append(x)
    return np.array(draws), rejected / n

def simulate_sample(size, theta, mutation, rng):
    k = len(mutation)
    counts = np.zeros(k, dtype=int)
    counts[rng.choice(k, p=stationary(mutation))] = 2
    while True:
        m = counts.sum()
        a = rng.choice(k, p=counts / m)
        if rng.uniform() < theta / (m - 1 + theta):
            counts[a] -= 1
            counts[rng.choice(k, p=mutation[a])] += 1
        elif m == size:
            return counts
        else:
            counts[a] += 1

def sis_likelihood(counts, theta, mutation, n, rng):
    k, weights, root = len(counts), [], stationary(mutation)
    for _ in range(n):
        state, weight = counts.copy(), 1 - theta / (sum(counts) - 1 + theta)
        while state.sum() > 1:
            splits, mutations = backward_moves(state, theta, mutation)
            chances = np.concatenate([mutations.ravel(), splits])
            a, b = divmod(rng.choice(len(chances), p=chances / chances.sum()), k)
            weight *= chances.sum()
            state[b] -= 1
            if a < k:
                state[a] += 1
        weights.append(weight * root[np.argmax(state)])
    return np.mean(weights), np.std(weights) / np.sqrt(n)

def sir(points, log_weights, m, rng):
    weights = np.exp(log_weights - max(log_weights))
    return np.array([rng.choice(points, p=weights / sum(weights)) for _ in range(m)])

def draw_discrete(weights, n, rng):
    return [np.argmax(np.cumsum(weights) > rng.random() * sum(weights)) for _ in range(n)]

def rejection_sample(log_density, log_trial, draw_trial, log_m, n, rng):
    draws, tried = [], 0
    while len(draws) < n:
        x, tried = draw_trial(1, rng)[0], tried + 1
        if np.log(rng.uniform()) < log_density(x) - log_trial(x) - log_m:
            draws.append(x)
    return draws, n / tried

def bootstrap_filter(initial, transition, log_likelihood, y, n, rng):
    x, means, total = initial(n, rng), [], 0
    for seen in y:
        log_weights, log_sum = reweight(np.full(n, -np.log(n)), log_likelihood(seen, x))
        weights = np.exp(log_weights)
        means.append(sum(w * value for w, value in zip(weights, x)))
        total += log_sum
        x = transition(np.array([x[i] for i in systematic_resample(weights, rng)]), rng)
    return means, total

def antithetic(h, d, n, rng):
    pairs = [(h(z) + h(-z)) / 2 for z in (rng.normal(size=d) for _ in range(n // 2))]
    return np.mean(pairs), stats.sem(pairs)

def stratified_normals(direction, probabilities, counts, rng):
    v, rows = direction / np.linalg.norm(direction), []
    for j, count in enumerate(counts):
        for _ in range(count):
            u, w = sum(probabilities[:j]) + probabilities[j] * rng.random(), rng.normal(size=len(v))
            rows.append(special.ndtri(u) * v + w - (v @ w) * v)
    return np.array(rows)

def draw_theta(mu, tau, y, sigma, rng):
    variances = [1 / (1 / s**2 + 1 / tau**2) for s in sigma]
    means = [v * (x / s**2 + mu / tau**2) for v, x, s in zip(variances, y, sigma)]
    return np.array([rng.normal(m, np.sqrt(v)) for m, v in zip(means, variances)])
"""


def main() -> None:
    for name, folder in find_assignments(ASSIGNMENTS).items():
        assignment = load_assignment(folder)
        namespace = run_answers(master_notebook(assignment, 1))
        exec(PLAIN, namespace)
        seconds = {}
        for question in assignment.questions.values():
            start = time.process_time()
            verdict = question.judge(1, gather(question.request(1), namespace))
            seconds[question.name] = time.process_time() - start
            if not verdict.passed:
                raise SystemExit(str(verdict))
        slowest = max(seconds, key=seconds.__getitem__)
        print(f"{name}: {sum(seconds.values()):.1f} s, {seconds[slowest]:.1f} s of it in {slowest}")


if __name__ == "__main__":
    main()
