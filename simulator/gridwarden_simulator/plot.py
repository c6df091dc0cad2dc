"""Draws sampled series as SVG, which needs no script to show."""

from collections.abc import Iterator
from datetime import tzinfo
from itertools import cycle, groupby, pairwise

from gridwarden_analytics.plot import COLOURS, key, time_ticks, value_ticks
from gridwarden_simulator.sampling import COLUMNS, Sampler, Series

LEFT, HEIGHT, PAD = 56, 220, 12
WIDTH = LEFT + COLUMNS + 32
LIMIT_COLOUR = "#c62828"
STATE_COLOURS = {1: "#a5d6a7", 2: "#ffb300", 3: "#c62828", 4: "#78909c"}
STATE_NAMES = {
    "CLS": {1: "normal", 2: "excursion", 3: "failed", 4: "without CLS"},
    "switch": {1: "closed", 3: "open"},
}
# A limit this many times beyond the data would squash the plot, and is only named.
FAR_LIMIT = 2.5


class Plot:
    def __init__(self, sampler: Sampler, zone: tzinfo) -> None:
        self._sampler = sampler
        self._zone = zone

    def lines(self, panel: dict[str, Series]) -> str:
        panel = _with_equal_phases_as_one(panel)
        reach = max(_extent(s) for name, s in panel.items() if not name.endswith(" limit"))
        shown = {name: s for name, s in panel.items() if _extent(s) <= FAR_LIMIT * max(reach, 1)}
        values = [value for series in shown.values() for span in series.values() for value in span]
        ticks = value_ticks(min(0, *values), max(0, *values), least_span=1)
        parts = [self._time_axis(HEIGHT)]
        for tick in ticks:
            y = _y(tick, ticks)
            parts.append(f'<path class="grid" d="M{LEFT} {y}h{COLUMNS}"/>')
            parts.append(f'<text x="{LEFT - 8}" y="{y + 4}" text-anchor="end">{tick:g}</text>')
        colours, keys = cycle(COLOURS), []
        colour = COLOURS[0]
        for name, series in panel.items():
            dashed = name.endswith((" limit", " set-point"))
            colour = colour if dashed else next(colours)
            stroke = LIMIT_COLOUR if name.endswith(" limit") else colour
            note = "" if name in shown else f" ({_extent(series):g}, off the scale)"
            keys.append(key(name + note, stroke, "dashed" if dashed else "solid"))
            if name in shown:
                kind = " limit" if name.endswith(" limit") else " dashed" * dashed
                style = f'class="line{kind}" stroke="{stroke}"'
                parts.append(f'<path {style} d="{self._path(series, ticks)}"/>')
        return _figure(parts, HEIGHT, keys)

    def states(self, panel: dict[str, Series]) -> str:
        """Each column shows the worst state that it held. A gap is a gateway without power."""
        height = 28 * len(panel)
        parts = [self._time_axis(height)]
        names: dict[int, list[str]] = {}
        for row, (name, series) in enumerate(panel.items()):
            parts.append(
                f'<text x="{LEFT - 8}" y="{28 * row + 16}" text-anchor="end">{name}</text>'
            )
            for left, right, state in self._spells(series):
                parts.append(
                    f'<rect x="{LEFT + left}" y="{28 * row}" width="{right - left}" '
                    f'height="22" fill="{STATE_COLOURS[state]}"/>'
                )
            for state, words in STATE_NAMES[name].items():
                names.setdefault(state, []).append(words)
        keys = [key(", or ".join(names[state]), STATE_COLOURS[state], "solid") for state in names]
        return _figure(parts, height, keys)

    def _spells(self, series: Series) -> Iterator[tuple[int, int, int]]:
        """The first column of each spell in one state, the column after it, and the state."""
        worst = {column: int(most) for column, (_, most) in series.items()}
        for run in self._runs(series):
            firsts = [next(columns) for _, columns in groupby(run, worst.__getitem__)]
            for left, right in pairwise([*firsts, run[-1] + 1]):
                yield left, right, worst[left]

    def _runs(self, series: Series) -> list[list[int]]:
        """Stretches without a gap. A short run leaves columns that no series has."""
        sampled = sorted(self._sampler.panels["current"]["L1"])
        return [list(run) for held, run in groupby(sampled, series.__contains__) if held]

    def _path(self, series: Series, ticks: list[float]) -> str:
        commands = []
        for run in self._runs(series):
            commands.append(f"M{LEFT + run[0]} {_y(series[run[0]][0], ticks)}")
            for column in run:
                least, most = (_y(value, ticks) for value in series[column])
                commands.append(f"H{LEFT + column}V{least}" + f"V{most}" * (most != least))
        return "".join(commands)

    def _time_axis(self, height: int) -> str:
        start_s, end_s = self._sampler.start_s, self._sampler.end_s
        parts = []
        for time_s, label in time_ticks(start_s, end_s, self._zone):
            x = round(LEFT + COLUMNS * (time_s - start_s) / (end_s - start_s))
            parts.append(f'<path class="grid" d="M{x} 0v{height}"/>')
            parts.append(f'<text x="{x}" y="{height + 16}" text-anchor="middle">{label}</text>')
        return "".join(parts)


def _with_equal_phases_as_one(panel: dict[str, Series]) -> dict[str, Series]:
    """Three lines that lie on each other would look like L3 alone."""
    if "L3" not in panel or not panel["L1"] == panel["L2"] == panel["L3"]:
        return panel
    others = {name: series for name, series in panel.items() if name not in ("L1", "L2", "L3")}
    return {"each phase": panel["L1"], **others}


def _extent(series: Series) -> float:
    return max(abs(value) for span in series.values() for value in span)


def _y(value: float, ticks: list[float]) -> float:
    return round(PAD + (HEIGHT - 2 * PAD) * (ticks[-1] - value) / (ticks[-1] - ticks[0]), 1)


def _figure(parts: list[str], height: int, keys: list[str]) -> str:
    svg = f'<svg role="img" viewBox="0 0 {WIDTH} {height + 22}">{"".join(parts)}</svg>'
    return f'{svg}<p class="keys">{"".join(keys)}</p>'
