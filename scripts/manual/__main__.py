"""Rewrite the outputs, pictures and generated tables of the given pages, or of all."""

import sys
from pathlib import Path

from scripts.manual import PAGES, examples, tables

for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
    old = page.read_text("utf-8")
    new = tables.refreshed(examples.refreshed(page, save_pictures=True))
    if new != old:
        page.write_text(new, "utf-8")
        print(f"rewrote {page.name}")
