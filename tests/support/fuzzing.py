"""Sound files of each format, damaged at random, and what must hold after the inbox has met them."""

import gzip
import io
import json
import re
import zipfile

import pandas as pd
from sites import noise, table

from service.reports.exports import Exporter

ODD_CELLS = [
    *(
        "",
        " ",
        "-",
        "NaN",
        "inf",
        "-0",
        "1e309",
        "1e300",
        "-1e15",
        "1e-320",
        "9" * 400,
        "1,2,3",
        "(",
        "%",
        "0",
    ),
    *("\0", "a\0b", "\ud83c", "\U0001f370", "\u202e", "x" * 3000, "=1+1", "{0}", "%s", '"', "'", "\n", "<b>"),
    *("0001-01-01", "9999-12-31", "2024-02-30", "2199-12-01", "1800-01-01", "2024-W54", "25:61", "Q5 2024"),
    *("2024-03-31T02:30+99:00", "Total", "date", "forecast", "price", "horizon", "origin", "٣", "²", "1e9"),
    *(None, True, -1e15, 2**63, 1e300, -3, 0.5, [], {"a": [1]}),
]


def _rows(chance):
    freq, name = chance.choice(["MS", "D", "W-MON", "QS", "h"]), f"S{chance.randrange(10**9)}"
    parts = [table(noise(14, n), noise(14, 9), name + "ab"[n], "2020-01-01", freq) for n in range(2)]
    rows = pd.concat(parts, ignore_index=True).astype({"date": str})
    if chance.random() < 0.25:
        return rows.pivot(index="series", columns="date", values="actual").reset_index()
    extras = {"family": "Cakes", "price": 2.5, "horizon": 1, "source": "plan", "promotion": 0, "unit": "kg"}
    return rows.assign(**dict(chance.sample(sorted(extras.items()), chance.randrange(4))))


def _grid(chance):
    rows = _rows(chance)
    grid = [list(rows), *rows.to_numpy(object).tolist()]
    for _ in range(chance.randrange(4)):
        column, odd = chance.randrange(len(grid[0])), chance.choice(ODD_CELLS)
        for row in grid[1:] if chance.random() < 0.3 else [chance.choice(grid)]:
            row[column] = odd
    return grid


def _bytes(text):
    return text.encode(errors="surrogatepass")


def _csv(grid):
    return _bytes(pd.DataFrame(grid, dtype=object).to_csv(header=False, index=False, escapechar="\\"))


def _json(grid):
    return _bytes(json.dumps([dict(zip(map(str, grid[0]), row, strict=True)) for row in grid[1:]]))


def _html(grid):
    rows = ("".join(f"<td>{cell}</td>" for cell in row) for row in grid)
    return _bytes(f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>")


def _xlsx(grid):
    import xlsxwriter

    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        sheet, as_date = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd"})
        for line, row in enumerate(grid):
            for column, cell in enumerate(row):
                if isinstance(cell, int | float):
                    sheet.write_number(line, column, cell, as_date if grid[0][column] == "date" else None)
                else:
                    sheet.write_string(line, column, str(cell).encode(errors="replace").decode())
    return content.getvalue()


def _parquet(grid):
    texts = [[str(cell).encode(errors="replace").decode() for cell in row] for row in grid]
    return pd.DataFrame(
        texts[1:], columns=[f"{name}{' ' * n}" for n, name in enumerate(texts[0])]
    ).to_parquet()


def _damaged(chance, content):
    if content.startswith(b"PK") and chance.random() < 0.8:  # inside, or only the checksum would be tried
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
            victim = chance.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 8])
            for name in old.namelist():
                new.writestr(name, _damaged(chance, old.read(name)) if name == victim else old.read(name))
        return packed.getvalue()
    at = chance.randrange(len(content))
    before, after = content[:at], content[at:]
    return chance.choice(
        [
            before,
            before + chance.randbytes(2) + after[2:],
            before + after[chance.randrange(40) :],
            before + after[:40] * 3 + after,
            before + re.sub(rb"\d+", chance.choice([b"0", b"1048576", b"4294967295"]), after, count=1),
        ]
    )


def fuzzed_file(chance):
    """A name and a content."""
    write = chance.choice([_csv, _csv, _json, _html, _xlsx, _parquet])
    content = write(_grid(chance))
    content = _damaged(chance, content) if chance.random() < 0.4 else content
    name = f"{chance.randrange(10**9)}.{write.__name__[1:]}"
    return (f"{name}.gz", gzip.compress(content)) if chance.random() < 0.1 else (name, content)


def faults_after(site, files):
    """Each file must be stored or refused in our own words, and all that was stored must work."""
    inbox = site.folder / "inbox"
    inbox.mkdir(exist_ok=True)
    for name, content in files:
        (inbox / name).write_bytes(content or b"\n")
    site.cycle("2024-01-01")
    site.cycle()
    faults = [f"{path.name} was left in the inbox" for path in inbox.iterdir() if path.is_file()]
    for name, _ in files:
        reason = inbox / "refused" / f"{name}.reason.txt"
        if reason.exists() and "could not be read: " in (text := reason.read_text("utf-8")):
            faults.append(text.strip())
    with site.open() as installation, installation.database.reading() as connection:
        Exporter(connection, installation.settings, site.now).forecasts()
    return faults + [f"{row.name}: {row.problem}" for row in site.rows("series") if row.problem]
