import time


def best_times(*contenders, rounds=5, least=0.03):
    """Seconds for one call of each, the best of several rounds in which they take turns."""
    best = [float("inf")] * len(contenders)
    for _ in range(rounds):
        for index, run in enumerate(contenders):
            run()
            calls, start = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - start) < least:
                run()
                calls += 1
            best[index] = min(best[index], elapsed / calls)
    return best


def duration(seconds):
    unit, scale = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)) if seconds >= s or u == "ns"
    )
    return f"{seconds / scale:.3g} {unit}"


def heading(title, *columns):
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
