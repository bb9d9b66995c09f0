"""Split delimited text, such as a CSV file, into cells.

numpy.loadtxt must be told the delimiter and the titles, takes no decimal comma, and reads 1.234 as
a fraction even where the file groups thousands.
"""

import re
from collections.abc import Iterator
from itertools import islice

from ipadmm.files import limits
from ipadmm.files.arrays.cells import is_label, is_number, is_truth_value
from ipadmm.files.arrays.contents import Reading
from ipadmm.files.arrays.sheet import COMMENT, Line, Sheet
from ipadmm.files.arrays.table_readings import read_sheet
from ipadmm.files.reading import numbered_lines

_QUOTED = r'"(?:[^"]++|"")*+"'
# A lone "" is how pandas writes NaN in a single column.
_BLANK = re.compile(r'(?!""$)[\s,;|"]*+')
_NUMERIC = re.compile(r"\d|inf|nan|true|false", re.I)
_DELIMITERS = ";\t|,"


def read_delimited(text: str) -> list[Reading]:
    """Return the readings of the table of numbers in this text."""
    return read_sheet(Sheet(DelimitedText(text)))


class DelimitedText:
    """The lines of a text as cells, which keep their quotes."""

    unit = "line"

    def __init__(self, text: str) -> None:
        self._text = text
        declaration = re.match(r'\s*+"?sep=([,;\t|])"?[,;\t|]*+ *+\n', text, re.I)
        self.declared = declaration is not None
        self.delimiter = declaration[1] if declaration else self._find_delimiter()
        between = r"\s" if self.delimiter == " " else re.escape(self.delimiter)
        self._cell = re.compile(rf" *+({_QUOTED} *?(?=[{between}]|$)|[^{between}]*+)")

    def lines(self) -> Iterator[Line]:
        for number, line in self._numbered_lines():
            if _BLANK.fullmatch(line):
                yield Line(number, [], is_blank=True)
            elif comment := COMMENT.match(line):
                yield Line(number, self._split(line[comment.end() :]), is_comment=True)
            else:
                yield Line(number, self._split(line))

    def _numbered_lines(self) -> Iterator[tuple[int, str]]:
        return islice(numbered_lines(self._text), 1 if self.declared else 0, None)

    def _find_delimiter(self) -> str:
        """Return the delimiter of the last row, since a title may hold any punctuation."""
        last = ""
        for _, line in self._numbered_lines():
            if _NUMERIC.search(line) and not COMMENT.match(line):
                last = line
        last = re.sub(_QUOTED, "0", last).strip()
        # So may a row's label.
        for mark in _DELIMITERS:
            label, *cells = (cell.strip() for cell in last.split(mark, limits.LENGTH))
            if cells and is_label(label) and all(is_number(c) or is_truth_value(c) for c in cells):
                return mark
        if ";" not in last and re.search(r",\s|\s,", last):
            return ","
        return next((mark for mark in _DELIMITERS if mark in last), " ")

    def _split(self, line: str) -> list[str]:
        spaced = self.delimiter == " "
        if len(line) > limits.LENGTH and not spaced:
            limits.check_length(line.count(self.delimiter), "the number of cells in a line")
        if '"' not in line:
            cells = line.split(None if spaced else self.delimiter, limits.LENGTH)
        else:
            cells, position = [], 0
            while position <= len(line) and (match := self._cell.match(line, position)):
                cells.append(match[1])
                position = match.end() + 1
            cells = [cell for cell in cells if cell or not spaced]
        cells = [cell.strip() for cell in cells]
        while cells and cells[-1] in ("", '""'):
            cells.pop()
        return cells
