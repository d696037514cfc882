"""What a flood costs the regular traffic in hit ratio, in the simulator.

The flood runs at ten times the regular rate through the middle half of two
generated days, and has more URLs than the ghost has room for.
"""

import heapq
import json
import subprocess

from lab import ADMIT, Lab

REQUESTS = 250_000
SPAN_SECONDS = 2 * 86400
FLOOD_FACTOR = 10
FLOOD_BODY_BYTES = 32 << 10
FIRST_FLOOD_KEY = 1 << 60
POLICIES = ("stock", "value", "pannier", "probability")
LEAST_RAM = "--buffer=1MB"  # or the module would have more cache than stock
FLOODS = {"no flood": 0, "each once": 1, "each twice": 2}


def flood(times):
    """A URL's second request follows a second after its first."""
    urls = FLOOD_FACTOR * REQUESTS // 2 // times
    gap_seconds = SPAN_SECONDS / 2 / urls

    def wave(delay_seconds):
        for number in range(urls):
            time = SPAN_SECONDS / 4 + delay_seconds + number * gap_seconds
            yield time, FIRST_FLOOD_KEY + number, FLOOD_BODY_BYTES

    return heapq.merge(*(wave(repeat) for repeat in range(times)))


def admit(*arguments):
    words = [str(word) for word in (ADMIT, *arguments)]
    return subprocess.check_output(words, stderr=subprocess.DEVNULL, text=True)


def hit_ratios(lab, regular, times, settings):
    """Of the regular requests during the flood, for each policy."""
    trace, decisions = lab.directory / "mixed", lab.directory / "decisions"
    judged = []
    with open(trace, "w") as out:
        rows = heapq.merge(regular, flood(times) if times else ())
        for index, (time, key, size) in enumerate(rows):
            out.write(f"{time:.3f} {key} {size}\n")
            if key < FIRST_FLOOD_KEY and 0.25 <= time / SPAN_SECONDS < 0.75:
                judged.append(index)
    for policy in POLICIES:
        admit("simulate", "--policy", policy, "--decisions", decisions, *settings, trace)
        words = decisions.read_text().split()
        yield sum(words[index] == "hit" for index in judged) / len(judged)


def main():
    with Lab() as lab:
        trace = lab.directory / "regular"
        admit("generate", "-n", REQUESTS, "--duration", SPAN_SECONDS, "-o", trace)
        rows = map(str.split, trace.read_text().splitlines())
        regular = [(float(time), int(key), int(size)) for time, key, size in rows]

        # A tenth of the objects fit, and the budget is a tenth of the writes.
        plan = json.loads(admit("replay", "--dry-run", "--json", trace))
        size = ("--size", plan["footprint_bytes"] // 10)
        stock = admit("simulate", "--json", "--policy=stock", "--rate=1", *size, trace)
        rate = json.loads(stock)["results"][0]["written_bytes"] / 10 / SPAN_SECONDS

        print(f"{'Regular hits':14}", *(f"{policy:>12}" for policy in POLICIES))
        for name, times in FLOODS.items():
            ratios = hit_ratios(lab, regular, times, (*size, "--rate", rate, LEAST_RAM))
            print(f"{name:14}", *(f"{ratio:12.1%}" for ratio in ratios), flush=True)


if __name__ == "__main__":
    main()
