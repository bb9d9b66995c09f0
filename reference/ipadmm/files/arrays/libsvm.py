"""LIBSVM's text format: a label and then index:value pairs on each line. SciPy has no reader."""

import re
from array import array

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.sparse_entries import from_entries
from ipadmm.files.numerals import number
from ipadmm.files.reading import numbered_lines, shown

# Comments and rows of zeros, and then a row with a pair. A date and a time are no label and pair.
_START = re.compile(
    r"(?:\s*+(?:#.*+|[\d.eE+-]++[ \t]*+(?=[#\n])))*+\s*+(?!\d++([-.])\d++\1)"
    r"[\d.,eE+-]++[ \t]++(?:qid|\d++):(?!\d\d[:,;|])[\d.+-]"
)


def is_libsvm(text: str) -> bool:
    return _START.match(text) is not None


def parse_libsvm(text: str) -> Archive:
    """The features X and the labels y. Indices count from 1, unless a 0 is among them."""
    labels, rows, columns, values = array("d"), array("q"), array("q"), array("d")
    for line, content in numbered_lines(text):
        words, last = content.partition("#")[0].split(), -1
        with within(f"line {line}"):
            for word in (word for word in words[1:] if not word.startswith("qid:")):
                index, colon, value = word.partition(":")
                if not (colon and re.fullmatch(r"[0-9]{1,12}", index)):
                    raise InputError(f'"{shown(word)}" is not a pair such as 3:0.5')
                if int(index) <= last:
                    raise InputError(f"index {index} follows {last}, but indices must rise")
                last = int(index)
                rows.append(len(labels))
                columns.append(last)
                values.append(number(value))
            labels.extend(map(number, words[:1]))
    places = np.array(columns) - (0 not in columns)
    shape = len(labels), int(places.max(initial=-1)) + 1
    X = from_entries(shape, np.array(rows), places, np.array(values))
    return Archive([("X", lambda: X), ("y", lambda: np.array(labels))], "LIBSVM")
