"""HTML built so that a plain string is always text, never markup."""

import base64
import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Html:
    source: str


Content = Html | str


def _source(content: Content) -> str:
    if isinstance(content, Html):
        return content.source
    # Control and direction characters are spelt out, so that a name cannot pose as another.
    return html.escape("".join(char if char.isprintable() else ascii(char)[1:-1] for char in content))


def _opening(name: str, attributes: dict[str, str]) -> str:
    pairs = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items() if value
    )
    return f"<{name}{pairs}>"


def join(contents: Iterable[Content]) -> Html:
    return Html("".join(map(_source, contents)))


def tag(name: str, /, *contents: Content, **attributes: str) -> Html:
    """Write the attribute `class` as `class_`."""
    return Html(f"{_opening(name, attributes)}{join(contents).source}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[Content]], text_columns: int = 1) -> Html:
    """The columns after the first `text_columns` hold numbers."""

    def row(name: str, cells: Sequence[Content]) -> Html:
        aligned = (tag(name, cell, class_="number" * (at >= text_columns)) for at, cell in enumerate(cells))
        return tag("tr", *aligned)

    whole = tag(
        "table", tag("thead", row("th", headings)), tag("tbody", *(row("td", cells) for cells in rows))
    )
    return tag("div", whole, class_="table")


def image(png: bytes, description: str) -> Html:
    address = "data:image/png;base64," + base64.b64encode(png).decode()
    return Html(_opening("img", {"alt": description, "src": address}))
