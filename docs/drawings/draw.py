"""Draws the plan of each example in modelling.md. Run it after changing one; a test holds the drawings to the plans."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from rolling_scheduler import solve
from rolling_scheduler.files.problem_file import parse_problem

HERE = Path(__file__).parent
COLOURS = "#2f6fb3", "#b8541c", "#2e7d4f"
LEFT, WIDTH, HEIGHT = 90, 540, 26

Bar = tuple[str, float, float, str, str]  # its lane, start, end, job and label; a setup's label is "setup"


def examples() -> dict[str, dict]:
    """Returns the problem of each example for which modelling.md shows a drawing."""
    page = (HERE.parent / "modelling.md").read_text()
    blocks = re.findall(r"```json (\S+)\.json\n(.*?)```", page, re.DOTALL)
    return {name: json.loads(text) for name, text in blocks if f"(drawings/{name}.svg)" in page}


def _bars(rows: list[dict], steps: dict[str, int]) -> Iterator[Bar]:
    for row in rows:
        job, lane = row["job"], f"{row['machine']} {row.get('station', '')}".strip()
        label = f"{job} {row['step']}" if steps[job] > 1 else job
        if "setup_start" in row:
            yield lane, row["setup_start"], row["setup_start"] + row["setup"], job, "setup"
        runs = [(stint["start"], stint["end"]) for stint in row.get("crew", ()) if stint["start"] >= row["start"]]
        yield from ((lane, start, end, job, label) for start, end in runs or [(row["start"], row["end"])])
        for stint in row.get("crew", ()):
            yield (
                stint["operator"],
                stint["start"],
                stint["end"],
                job,
                label if stint["end"] > row["start"] else "setup",
            )
        yield from ((tool, row["start"], row["end"], job, label) for tool in row.get("tools", ()))


def drawing(document: dict) -> str:
    """Returns a chart with a lane for each machine, operator and tool. Bars that overlap are stacked."""
    steps = {job["id"]: len(job["operations"]) for job in document["jobs"]}
    bars = sorted(_bars(solve(parse_problem(document), iterations=20, threads=1).operations, steps))
    names = [entry["id"] for key in ("machines", "operators", "tools") for entry in document.get(key, ())]
    latest, shapes, top = max(bar[2] for bar in bars), [], 6
    scale = WIDTH / latest
    for lane in sorted(
        {bar[0] for bar in bars}, key=lambda lane: (names.index(lane if lane in names else lane[:-2]), lane)
    ):
        shapes.append(f'<text x="{LEFT - 8}" y="{top + 16}" text-anchor="end">{lane}</text>')
        ends: list[float] = []
        for _, start, end, job, label in (bar for bar in bars if bar[0] == lane):
            level = next((level for level, free in enumerate(ends) if free <= start), len(ends))
            ends[level : level + 1] = [end]
            x, y, width = LEFT + start * scale, top + level * HEIGHT, (end - start) * scale - 1
            fill = "#6b7280" if label == "setup" else COLOURS[list(steps).index(job)]
            shapes.append(f'<rect x="{x:.0f}" y="{y}" width="{width:.0f}" height="{HEIGHT - 3}" rx="3" fill="{fill}"/>')
            shapes.append(f'<text x="{x + width / 2:.0f}" y="{y + 16}" text-anchor="middle" fill="#fff">{label}</text>')
        top += len(ends) * HEIGHT + 4
    grid = []
    for minute in range(0, int(latest) + 1, 10 if latest <= 140 else 30):
        x = LEFT + minute * scale
        grid.append(f'<path d="M{x:.0f} 2V{top}" stroke="#e2e5ea"/>')
        grid.append(f'<text x="{x:.0f}" y="{top + 14}" text-anchor="middle" font-size="11">{minute}</text>')
    size = f'width="{LEFT + WIDTH + 20}" height="{top + 22}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" fill="#1f2933">'
    return "\n".join([head, f'<rect {size} fill="#fff"/>', *grid, *shapes, "</svg>\n"])


if __name__ == "__main__":
    for name, example in examples().items():
        (HERE / f"{name}.svg").write_text(drawing(example))
