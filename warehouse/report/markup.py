"""HTML in which everything is escaped unless it is HTML already. A template engine takes too long to load."""

from collections.abc import Iterable
from html import escape


class Html(str):
    """Markup that is safe to write as it is."""


Content = str | None | Iterable["Content"]


def tag(name: str, *content: Content, css: str = "", **attributes: str | bool) -> Html:
    """An element. `css` is its class; content that is None, and attributes that are false, are left out."""
    written = "".join(
        f" {key}" if value is True else f' {key}="{escape(value)}"'
        for key, value in {"class": css, **attributes}.items()
        if value
    )
    return Html(f"<{name}{written}>{joined(content)}</{name}>")


def joined(content: Content) -> Html:
    if isinstance(content, str):
        return content if isinstance(content, Html) else Html(escape(content))
    return Html("".join(map(joined, content or ())))
