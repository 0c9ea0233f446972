"""A validation as one HTML page that needs no other file and runs no script."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape

from rainlib.validation.charts import surface_chart
from rainlib.validation.report import ALL_SURFACES, Comparison, Report, comparison_figures
from rainlib.validation.tables import SIMULATED, TextTable, heading, tables_of
from rainlib.version import __version__

FILES_LISTED = 200

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>rainlib validation</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem }
p, li { overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 2px solid #1f5fa8 }
.simulated { background: #fff3cd; border-left: 4px solid #b8860b; padding: .5rem .8rem; font-weight: 600 }
.wide { overflow-x: auto; margin: 1.2rem 0 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; white-space: nowrap }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem }
th, td { text-align: right; padding: .2rem .6rem; border-bottom: 1px solid #dde2e8 }
th { background: #eef2f7 }
.label { text-align: left }
img { width: 100%; margin: .6rem 0 }
footer { margin-top: 2rem; color: #5a6472 }
</style></head><body>
<h1>Validation</h1>"""


def html_page(report: Report) -> bytes:
    parts = [_HEAD, _text("p", report.subject)]
    for comparison in report.comparisons:
        parts += _section(comparison)
    if report.rejected:
        parts += ["<h2>Rejected files</h2>", _list(f"{name}: {why}" for name, why in report.rejected.items())]
    parts += [_text("footer", f"rainlib {__version__}"), "</body></html>\n"]
    return "\n".join(parts).encode("utf-8", "backslashreplace")


def _section(comparison: Comparison) -> Iterator[str]:
    yield _text("h2", heading(comparison))
    if comparison.simulated:
        yield _text("p", SIMULATED, "simulated")
    yield from (_text("p", note) for note in comparison.notes)
    yield from map(_table, tables_of(comparison))
    for surface, figures in comparison_figures(comparison)["surfaces"].items():
        joint = comparison.tally.joint.get(surface)
        if joint is not None and (joint.any() or surface == ALL_SURFACES):
            title = surface.replace("_", " ").capitalize() + (" (simulated)" if comparison.simulated else "")
            picture = b64encode(surface_chart(title, joint, figures)).decode()
            yield f'<img alt="{escape(title)}: plots of the tables above" src="data:image/png;base64,{picture}">'
    files = comparison.files
    more = [f"and {len(files) - FILES_LISTED:,} more"] if len(files) > FILES_LISTED else []
    yield f"<details open><summary>Files</summary>{_list(files[:FILES_LISTED] + more)}</details>"


def _table(table: TextTable) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(_text(tag, cell, 'label' * (i < table.labels)) for i, cell in enumerate(cells))}</tr>"

    rows = "\n".join([row("th", table.header), *(row("td", cells) for cells in table.rows)])
    return f'<div class="wide"><table>{_text("caption", table.caption)}\n{rows}</table></div>'


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_text('li', item) for item in items)}</ul>"


def _text(tag: str, text: str, style: str = "") -> str:
    """The way in for all text, so that none is taken for markup."""
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{escape(text)}</{tag}>"
