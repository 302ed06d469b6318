"""The kinds of text in a site file, each safe for the files that it is rendered into."""

import re
from typing import Annotated

from pydantic import AfterValidator

from seisgrid.batch.sites.bindings import binding, has_bindings


def _one_line(text: str) -> str:
    if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", text):
        raise ValueError(f"{text!r} holds a line break or a control character. Write it on one line")
    if text.rstrip().endswith("\\"):
        raise ValueError(f"{text!r} ends in a backslash, which would swallow the next line. Remove it")
    return text


def _word(text: str) -> str:
    if not re.fullmatch(r"[\w.:/@+=%~?-]+", text) or text.startswith("-"):
        raise ValueError(f"{text!r} must be one word, with no spaces, quotes, commas or dollar signs")
    return text


def checked_expression(text: str) -> str:
    """It must be one ClassAd expression. Without the bindings it is taken on trust."""
    if has_bindings():
        classad = binding("classad2")
        try:
            # Alone it may not close a bracket that it did not open; in brackets it may not end in a comment.
            classad.ExprTree(text), classad.ExprTree(f"({text})")
        except classad.ClassAdException:
            raise ValueError(f"{text!r} is not a ClassAd expression. Check its quotes and brackets") from None
    return text


Line = Annotated[str, AfterValidator(_one_line)]
Word = Annotated[str, AfterValidator(_word)]
Expression = Annotated[Line, AfterValidator(checked_expression)]
