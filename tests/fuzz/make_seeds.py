"""Writes a fuzz target's binary seeds: make_seeds.py TARGET FOLDER."""
import bz2
import gzip
import lzma
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / 'e2e'))
import mrt_writer  # noqa: E402

LINES = '198.51.100.0/24 via 192.0.2.2\r\n2001:db8::/32\r\n'

SEEDS = {
    'mrt': [mrt_writer.every_kind()],
    'text': [LINES.encode('utf-16'), LINES.encode('utf-32')]
    + [packer.compress(LINES.encode()) for packer in (gzip, bz2, lzma)],
}

for number, seed in enumerate(SEEDS.get(sys.argv[1], [])):
    Path(sys.argv[2], f'seed-{number}').write_bytes(seed)
