"""Measured figures, and the parts of docs/performance.md that show them."""
import itertools
import os
import re
import statistics
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

MISSED = '**missed**'


def text_of(value: object) -> str:
    if not isinstance(value, (int, float)):
        return str(value)
    return f'{value:,.0f}' if value >= 99.95 else f'{value:#.3g}'


@dataclass
class Target:
    least: float | None = None
    most: float | None = None

    def is_met(self, value: float) -> bool:
        return (self.least is None or value >= self.least) and (self.most is None or value <= self.most)

    def verdict(self, value: float) -> str:
        if self.least is None and self.most is None:
            return ''
        bound = f'{self.least:g} or more' if self.most is None else f'{text_of(self.most)} at most'
        return f"{bound}: {'met' if self.is_met(value) else MISSED}"


@dataclass
class Figure:
    name: str
    value: float
    target: Target | None = None

    @staticmethod
    def judged(value: float, target: Target) -> str:
        return text_of(value) + ('' if target.is_met(value) else f' {MISSED}')

    def cells(self) -> dict[str, object]:
        return {
            'Measure': self.name, 'Figure': self.value,
            'Target': self.target.verdict(self.value) if self.target else ''
        }


@dataclass
class Ratio:
    """Rates are in millions a second."""
    name: str
    rate: float
    peer: str
    peer_rate: float
    ratio: float
    lowest: float
    highest: float
    least: float | None = None

    @staticmethod
    def of(name: str, peer: str, rounds: Sequence[Sequence[float]], least: float | None = None) -> 'Ratio':
        """From our rate and the peer's in each round."""
        rates, peer_rates = zip(*rounds)
        ratios = [ours / theirs for ours, theirs in rounds]
        return Ratio(name, statistics.median(rates), peer, statistics.median(peer_rates),
                     statistics.median(ratios), min(ratios), max(ratios), least)

    def cells(self) -> dict[str, object]:
        return {
            'Measure': self.name, 'M/s': self.rate, 'Peer': self.peer, "Peer's M/s": self.peer_rate,
            'Ratio (range)': f'{text_of(self.ratio)} ({text_of(self.lowest)} to {text_of(self.highest)})',
            'Target': Target(self.least).verdict(self.ratio)
        }


def tables_of(rows: Sequence[dict[str, object]]) -> str:
    """Rows in sequence that have the same headings make one table."""
    tables = []
    for headings, group in itertools.groupby(rows, key=lambda row: list(row)):
        body = [[text_of(cell) for cell in row.values()] for row in group]
        lines = [headings, ['---'] * len(headings), *body]
        tables.append(''.join(f"| {' | '.join(line)} |\n" for line in lines))
    return '\n'.join(tables)


def draw(ratios: Sequence[Ratio], path: Path) -> None:
    import matplotlib  # type: ignore[import]
    from matplotlib.figure import Figure as Chart  # type: ignore[import]
    matplotlib.rcParams.update({'svg.fonttype': 'none', 'svg.hashsalt': 'bobsled', 'font.size': 9})
    chart = Chart(figsize=(7.5, 0.9 + 0.27 * len(ratios)), layout='constrained')
    axes = chart.subplots()
    spread = [[r.ratio - r.lowest for r in ratios], [r.highest - r.ratio for r in ratios]]
    axes.barh([r.name for r in ratios], [r.ratio for r in ratios], xerr=spread, color='#6aa5d8')
    axes.plot(*zip(*((r.least, i) for i, r in enumerate(ratios) if r.least)), 'r|', markersize=13,
              label='target')
    axes.axvline(1, color='grey', linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("times the peer's rate: median and range")
    axes.legend()
    path.parent.mkdir(exist_ok=True)
    chart.savefig(path, metadata={'Date': None})


class Page:
    """Each part stands between `<!-- NAME -->` and `<!-- end -->`, and may have a charts/NAME.svg."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.missed = 0

    def replace(self, name: str, text: str) -> None:
        page, count = re.subn(f'(<!-- {name} -->\n).*?(<!-- end -->)',
                              lambda match: f'{match[1]!s}\n{text}\n{match[2]!s}', self.path.read_text(),
                              flags=re.S)
        if count != 1:
            raise SystemExit(f'bench: {self.path} has no place for {name}')
        self.path.write_text(page)

    def write(self, name: str, results: Sequence[Ratio | Figure | dict[str, object]]) -> str:
        text = tables_of([result if isinstance(result, dict) else result.cells() for result in results])
        self.missed += text.count(MISSED)
        self.replace(name, text)
        if f'charts/{name}.svg' in self.path.read_text():
            draw([result for result in results if isinstance(result, Ratio)],
                 self.path.parent / f'charts/{name}.svg')
        return text

    def write_setting(self, routes: Sequence[Path], updates: Sequence[Path]) -> None:

        def output(*command: str) -> str:
            return subprocess.check_output(command, text=True, env={**os.environ, 'LC_ALL': 'C'}).strip()

        processor = dict(re.findall(r'^ *(.*?): +(.*)$', output('lscpu'), re.M))
        machine = 'virtual cores' if 'Hypervisor vendor' in processor else 'cores'
        vectors = 'with' if 'avx512bw' in processor.get('Flags', '') else 'without'
        self.replace('setting', (
            f"- Hardware: {len(os.sched_getaffinity(0))} {machine} of an {processor.get('Model name')} "
            f"(family {processor.get('CPU family')}), {vectors} AVX-512.\n"
            f"- Software: g++ {output('g++', '-dumpfullversion')}, "
            f"DPDK {output('pkg-config', '--modversion', 'libdpdk')}.\n"
            f"- Table: {', '.join(path.name for path in routes)}.\n"
            f"- Updates: {', '.join(path.name for path in updates)}.\n"
        ))
