"""Build an HTML page that stands alone. Text is escaped unless it is already `Html`."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._version import __version__
from .staging import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2127; background: #fff; max-width: 1100px;
  margin: 0 auto; padding: 16px 20px 40px; overflow-wrap: anywhere }
h1 { font-size: 1.3em; margin: 0 } h2 { font-size: 1.15em; margin: 1.6em 0 .2em }
h3 { font-size: 1em; margin: 0 0 .4em } p, ul { margin: .3em 0 } ul { padding-left: 1.2em }
a { color: #0b4f8a } img { max-width: 100% } figure { margin: 0 } pre { white-space: pre-wrap }
figcaption, footer, .aside { color: #555b63; font-size: .92em } footer { margin-top: 2em }
.verdict { border-left: 8px solid #777; background: #f1f2f4; padding: 10px 16px; margin: 12px 0 }
.verdict h2 { font-size: 1.6em; margin: 0 }
.good { border-color: #2e7d4f; background: #e9f5ee }
.check { border-color: #b97800; background: #fdf4df }
.poor { border-color: #b3261e; background: #fcebea }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: 3px 12px 3px 4px; vertical-align: top;
  overflow-wrap: break-word }
.ruled td, .ruled th { border-bottom: 1px solid #e3e6ea }
.share, td a { white-space: nowrap } summary { cursor: pointer; font-weight: 600; margin-top: 1em }
.bar { display: inline-block; width: min(150px, 20vw); height: .8em; background: #dde3ea;
  margin-right: 8px }
.bar span { display: block; height: 100%; background: #0b4f8a }
"""


class Html(str):
    """Markup, which is put in a page as it is."""


def tag(name: str, /, *children: object, **attributes: str) -> Html:
    """An element. An attribute that Python reserves takes a trailing underscore, as `class_`."""
    opening = "".join(f' {key.rstrip("_")}="{html.escape(v)}"' for key, v in attributes.items())
    inner = "".join(c if isinstance(c, Html) else html.escape(str(c)) for c in children)
    return Html(f"<{name}{opening}>" + ("" if name in ("img", "meta") else f"{inner}</{name}>"))


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", title) for title in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_="ruled" * bool(header)), class_="scroll")


def share_bar(share: float) -> Html:
    filled = tag("span", style=f"width: {min(max(share, 0), 1):.0%}")
    return tag("span", tag("span", filled, class_="bar"), f"{share:z.0%}", class_="share")


def banner(tone: str, headline: str, *lines: str) -> Html:
    text = (tag("p", line) for line in lines if line)
    return tag("section", tag("h2", headline), *text, class_=f"verdict {tone}")


def methods_section(methods: str) -> Html:
    paragraph, *lists = (part.splitlines() for part in methods.split("\n\n"))
    more = (tag("details", tag("summary", title), bullets(lines)) for title, *lines in lists)
    return tag("section", tag("h2", "Methods, for a paper"), tag("p", *paragraph), *more)


def figure_section(title: str, figure: "Figure", caption: str) -> Html:
    """The figure under a heading and over its caption. It is closed."""
    import matplotlib.pyplot as plt

    image = io.BytesIO()
    try:
        figure.savefig(image, format="png", dpi=120)
    finally:
        plt.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    words = tag("figcaption", tag("strong", "What good looks like. "), caption)
    return tag("section", tag("h2", title), tag("figure", tag("img", src=source, alt=title), words))


def write_page(path: Path, title: str, parts: Iterable[Html]) -> None:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(_STYLE)),
    )
    body = tag("body", tag("h1", title), *parts, tag("footer", f"mne-denoise {__version__}"))
    page = f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
    # A file's name may hold bytes that are not text.
    write_text(path, page.encode(errors="replace").decode())
