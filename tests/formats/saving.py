"""A clean comma-separated table, written again as people and their programs save it."""

import re

from seisgrid.formats.stations.reader import read_sensors


def _rows(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def _header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def _decimal_commas(line):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", line)


FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be with no mark": lambda text: text.encode("utf-16-be"),
    "cp1251": lambda text: ("Сеть рудника\n" + text).encode("cp1251"),
    "latin-1": lambda text: ("Réseau de la mine\n" + text).encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "semicolons": _rows(lambda line: _decimal_commas(line.replace(",", ";"))),
    "quoted decimal commas": _rows(lambda line: ",".join(f'"{_decimal_commas(cell)}"' for cell in line.split(","))),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padding": lambda text: text.replace(",", " , "),
    "trailing commas": _rows(lambda line: line + ",,"),
    "title": lambda text: "Survey of 2020,,,\n\n" + text,
    "title that names columns": lambda text: "Vp model with station lat lon\nYear 2020\n" + text,
    "comments": lambda text: '# a 5" hole\n' + text + "# end\n",
    "commented header": lambda text: "# " + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "capitals": _header(str.upper),
    "row numbers": lambda text: "".join(f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "markdown": lambda text: "```\n" + _rows(lambda line: f"| {line.replace(',', ' | ')} |")(text) + "```\n",
}


def saved(folder, content, name="file.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_stations(paths, unit=None):
    """Each sensor where it stood last."""
    return [epochs[0] for epochs in read_sensors(paths, unit).epochs.values()]
