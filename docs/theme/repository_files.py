"""A MkDocs hook that brings into the site the README, and any other file outside docs/ that a page links to.

The pages keep the links that work on GitHub. In the site, a file from outside docs/ goes under repository/, and the
links are rewritten to match. MkDocs then checks them and their anchors, as it does for any page.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
OUTSIDE = "repository/"
OUTSIDE_PAGES = ("README.md", "CONTRIBUTING.md", "examples/README.md")
RELATIVE_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|/)[^)#\s]+")


def in_site(path: str) -> str:
    """The place in the site of a path of the repository."""
    return path.removeprefix("docs/") if path.startswith("docs/") else OUTSIDE + path


def in_repository(path: str) -> str:
    """The place in the repository of a path of the site."""
    return path.removeprefix(OUTSIDE) if path.startswith(OUTSIDE) else "docs/" + path


def target(page: str, link: str) -> str:
    """The path in the repository that a page's link leads to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def on_files(files, config):
    pages = [in_repository(page.src_uri) for page in files.documentation_pages()]
    linked = set(OUTSIDE_PAGES)
    for page in (*pages, *OUTSIDE_PAGES):
        links = RELATIVE_LINK.findall((ROOT / page).read_text("utf-8"))
        linked.update(target(page, link) for link in links)
    for path in sorted(linked):
        if not path.startswith(("docs/", "../")) and (ROOT / path).is_file():
            files.append(File.generated(config, in_site(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown, page, config, files):
    here = page.file.src_uri

    def rewritten(link: re.Match[str]) -> str:
        there = in_site(target(in_repository(here), link[0]))
        return posixpath.relpath(there, posixpath.dirname(here) or ".")

    return RELATIVE_LINK.sub(rewritten, markdown)
