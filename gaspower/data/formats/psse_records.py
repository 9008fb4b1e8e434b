"""Split a PSS/E RAW file of revision 33 to 35 into its sections and records."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gaspower.data.text import read_text
from gaspower.errors import InputError, warn

REVISIONS = (33, 34, 35)
#: Quoted text, a comment, a comma, or anything else up to one of those or a blank.
_TOKEN = re.compile(r"""(?:'[^']*')+|"[^"]*"|/.*|,|[^\s,/'"]+|['"]""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")
#: The number of a winding's tap positions, which is 2 or more, or is left out.
_STEPS = re.compile(r"|[2-9]|[1-9]\d+")

# The fields of a line, up to the last that is used. `NAME=DEFAULT` is a real number, and `NAME:DEFAULT` an
# integer. Without a default it is required, and `?` leaves the default to the reader. The rest are text.
_RATINGS = "RATE=0 " + "_ " * 11
_WINDING = "WINDV=? NOMV=0 ANG=0 {} COD:0 _ {} _ _ _ _ _ TAB:0"
_BRANCH = "I: J: CKT R=0 X= B=0 {} GI=0 BI=0 GJ=0 BJ=0 STAT:1"
_GENERATOR = "I: ID PG=0 QG=0 QT=9999 QB=-9999 _ _ {} _ _ _ _ _ _ STAT:1 _ PT=9999 PB=-9999 {} " + "_ " * 8
_LAYOUTS: dict[str, Any] = {
    "case": "IC:0 SBASE=100 REV=? XFRRAT=0 NXFRAT=0",
    "bus": "I: NAME BASKV=0 IDE:1 AREA:1 ZONE:1 OWNER:1 VM=1 VA=0 NVHI=1.1 NVLO=0.9",
    "load": "I: ID STAT:1 AREA:1 ZONE:1 PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0 _ _ _ DGENP=0 DGENQ=0 DGENF:0",
    "fixed shunt": "I: ID STAT:1 GL=0 BL=0",
    "generator": [_GENERATOR.format(*own) + "WMOD:0 WPF=1" for own in (("", ""), ("", ""), ("_", "_"))],
    "branch": [_BRANCH.format(own) for own in ("RATE=0 _ _", *[f"NAME {_RATINGS}"] * 2)],
    "system switching device": f"I: J: CKT X= {_RATINGS} STAT:1 _ _ _ NAME",
    "transformer": "I: J: K:0 CKT CW:1 CZ:1 CM:1 MAG1=0 MAG2=0 _ NAME STAT:1 " + "_ " * 9 + "ZCOD:0",
    "impedances": "R12=0 X12= SBASE12=? R23=0 X23=? SBASE23=? R31=0 X31=? SBASE31=?",
    "winding": [_WINDING.format(*own) for own in (("RATE=0 _ _", ""), (_RATINGS, ""), (_RATINGS, "_"))],
    "two-terminal dc": "NAME MDC:0 RDC= SETVL= VSCHD=",
    "converter": "I:",
    "vsc dc": "NAME MDC:1 RDC=",
    "vsc": "I: TYPE: MODE:1 DCSET= _ ALOSS=0 BLOSS=0 MINLOSS=0 SMAX=0 IMAX=0 _ MAXQ=9999 MINQ=-9999",
    "multi-terminal dc": "NAME NCONV: NDCBS: NDCLN: STAT:0",
    "facts device": "NAME I: J:0 STAT:1",
    "switched shunt": ["I: _ _ STAT:1 _ _ _ _ _ BINIT=0"] * 2 + ["I: ID _ _ STAT:1 _ _ _ _ _ _ BINIT=0"],
    "gne device": "NAME _ NTERM:1",
    "induction machine": "I: ID STAT:1",
}
SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "system switching device", "transformer", "area"),
    *("two-terminal dc", "vsc dc", "impedance correction", "multi-terminal dc", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "facts device", "switched shunt", "gne device", "induction machine"),
    "substation",
)
#: By section, the further lines of each record.
_FURTHER = {"two-terminal dc": ["converter"] * 2, "vsc dc": ["vsc"] * 2}
#: A comment that announces one of these is checked against the section that must come.
_ANNOUNCED = re.compile(
    r"BEGIN\s+(LOAD|FIXED|GENERATOR|BRANCH|TRANSFORMER|AREA|VOLTAGE DROOP)", re.IGNORECASE
)


class _Line(NamedTuple):
    place: str
    cells: list[str]
    comment: str


class Record(dict[str, Any]):
    """The fields of its first line. `further` has its other lines, and `numbers` those of a table."""

    place: str
    further: list["Record"]
    numbers: list[float]


def _split(text: str, place: str) -> _Line:
    """Commas or blanks part the cells, and two commas have an empty cell between them."""
    cells, is_open, comment = [], True, ""
    for token in _TOKEN.findall(text):
        if token in ("'", '"'):
            raise InputError(f"{place}: a quotation mark is not closed")
        if token[0] == "/":
            comment = token
        elif token != "," or is_open:
            cells.append("" if token == "," else token)
        is_open = token == ","
    return _Line(place, cells, comment)


class Raw:
    """`case` is the first line, and `sections` holds each section's records."""

    def __init__(self, path: Path) -> None:
        self.path, self.sections = path, {name: list[Record]() for name in SECTIONS}
        numbered = enumerate(read_text(path).rstrip("\x1a\n").split("\n"), 1)
        texts = [(f"{path}, line {n}", text) for n, text in numbered if not text.lstrip().startswith("@!")]
        while texts and not texts[0][1].strip():
            del texts[0]
        if len(texts) < 4:
            raise InputError(
                f"{path}: too short for a PSS/E RAW file, which has three lines and then its buses"
            )
        self.revision, self.titles = REVISIONS[0], [text.strip() for _, text in texts[1:3]]
        self._read_case(_split(*texts[0][::-1]))
        self._lines: Iterator[_Line] = (
            own for place, text in texts[3:] if (own := _split(text, place)).cells
        )
        self._next: _Line | None = next(self._lines, None)
        self._read_sections()

    def _read_case(self, line: _Line) -> None:
        self.case = case = self._record(line, "case")
        said = re.search(r"PSS(?:/|\(R\)|\(tm\)|®)?E[- ]*(\d\d)\b", line.comment, re.IGNORECASE)
        revision = case["REV"] or (int(said[1]) if said else None)
        if revision is None:
            warn(f"{line.place}: no revision is given, so 33 is assumed")
        elif int(revision) not in REVISIONS:
            raise InputError(
                f"{line.place}: revision {revision:g} of PSS/E RAW is not read: save the case as 33, 34 or 35"
            )
        if case["IC"]:
            raise InputError(
                f"{line.place}: IC = {case['IC']} marks changes to another case: save a whole one"
            )
        if case["SBASE"] <= 0:
            raise InputError(f"{line.place}: SBASE must be above 0")
        self.revision = int(revision or self.revision)

    def _take(self, section: str) -> _Line:
        if (line := self._next) is None or line.cells[0].upper() == "Q":
            place, cause = (line.place, "a record is cut off") if line else (self.path, "the file is cut off")
            raise InputError(f"{place}: {cause} in its {section} data")
        self._next = next(self._lines, None)
        return line

    def _read_sections(self) -> None:
        if self.revision > 33 and self._next and not re.fullmatch(r"[1-9]\d*", self._next.cells[0]):
            while self._take("system-wide").cells[0] != "0":  # settings of the solution
                pass
        announced = place = ""
        for section in SECTIONS:
            if section == "system switching device" and (self.revision == 33 or announced == "transformer"):
                continue  # some programs leave it out of revision 34
            if not section.startswith(announced):
                raise InputError(
                    f"{place}: {announced} data begin where revision {self.revision} has {section} data"
                )
            if (self._next is None and section in SECTIONS[-3:]) or not (end := self._read_section(section)):
                return
            found, place = _ANNOUNCED.search(end.comment), end.place
            announced = found[1].lower() if found else ""
        if self._next and self._next.cells[0].upper() not in ("Q", "0"):
            raise InputError(f"{self._next.place}: revision {self.revision} has no section here")

    def _read_section(self, section: str) -> _Line | None:
        """The line that ends it, or None if nothing more is to be read."""
        while not (self._next and self._next.cells[0].upper() == "Q"):
            if (line := self._take(section)).cells[0] == "0":
                return line
            if section == "substation" and self.revision == 33:
                raise InputError(f"{line.place}: revision 33 has no section here")
            self.sections[section].append(self._whole(line, section))
            if section == "substation":  # which has sections of its own, and is the last
                break
        return None

    def _whole(self, line: _Line, section: str) -> Record:
        record = self._record(line, section)
        further = _FURTHER.get(section, [])
        if section == "transformer":
            further = ["impedances", *["winding"] * (3 if record["K"] else 2)]
        elif section == "multi-terminal dc":
            further = [""] * min(record["NCONV"] + record["NDCBS"] + record["NDCLN"], 1000)
        elif section == "gne device":
            counts = _numbers(line._replace(cells=line.cells[3 + record["NTERM"] :][:3]))
            further = [""] * min(1 + sum(math.ceil(count / 10) for count in counts), 1000)
        elif section == "impedance correction":
            record.numbers = numbers = _numbers(line)
            while self.revision > 33 and len(numbers) % 18 == 1 and any(numbers[-3:]):  # six points to a line
                numbers += _numbers(self._take(section))
        record.further = [self._further(section, layout) for layout in further]
        return record

    def _further(self, section: str, layout: str) -> Record:
        line = self._take(section)
        if layout and line.cells == ["0"]:
            raise InputError(f"{line.place}: a record is cut off in the {section} data")
        if layout == "winding" and self.revision == 34 and not _STEPS.fullmatch("".join(line.cells[21:22])):
            del line.cells[17]  # some programs put the node here, as revision 35 does
        return self._record(line, layout, section)

    def _record(self, line: _Line, layout: str, section: str = "") -> Record:
        record, fields = Record(), _LAYOUTS.get(layout, "")
        record.place = line.place
        names = (fields if isinstance(fields, str) else fields[self.revision - REVISIONS[0]]).split()
        for field, cell in zip(names, line.cells + [""] * len(names), strict=False):
            name, mark, default = re.split("([:=]|$)", field, maxsplit=1)
            text = (cell[1:-1].replace("''", "'") if cell[:1] in ("'", '"') else cell).strip()
            if not mark:
                record[name] = text
            elif not text and default == "?":
                record[name] = None
            elif not (text := text or default):
                raise InputError(f"{line.place}: this {section or layout} record has no {name}")
            elif mark == "=":
                record[name] = _number(text, f"{line.place}: {name}")
            elif re.fullmatch(r"[+-]?\d{1,9}", text):
                record[name] = int(text)
            else:
                raise InputError(
                    f"{line.place}: {name} is {cell}, but in a {section or layout} record of revision "
                    f"{self.revision} it is an integer"
                )
        return record


def _number(text: str, what: str) -> float:
    if not _NUMBER.fullmatch(text) or math.isinf(value := float(text.lower().replace("d", "e"))):
        raise InputError(f"{what} is {text!r}, which is not a number")
    return value


def _numbers(line: _Line) -> list[float]:
    return [_number(cell or "0", f"{line.place}: a field") for cell in line.cells]
