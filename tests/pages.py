"""The text of a report, as its reader sees it."""

import html
import re


def lines_of(markup):
    """A line for each paragraph, caption or row of a table, whose cells are parted by a bar."""
    text = re.sub(r"(?s)<style.*?</style>", "", markup)
    text = re.sub(r"</t[dh]><t[dh][^>]*>", " | ", text)
    text = html.unescape(re.sub(r"<[^>]+>", "\n", text))
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def section_of(page, title):
    """The lines of the one section whose title matches."""
    [markup] = [part for part in page.split("<section")[1:] if re.search(rf"<h2>(\d+\. )?{title}</h2>", part)]
    return "\n".join(lines_of(markup.split("</section>")[0]))
