"""Reading a page, as text and in a browser."""

import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest


class Page(HTMLParser):
    """The page as a tree, which fails where a tag is left open."""

    def __init__(self, html):
        super().__init__()
        self.html, self.builder = html, ElementTree.TreeBuilder()
        self.feed(html)
        self.root = self.builder.close()

    def handle_starttag(self, tag, attrs):
        self.builder.start(tag, dict(attrs))
        if tag in ("meta", "link", "img"):
            self.builder.end(tag)

    def handle_endtag(self, tag):
        assert self.builder.end(tag).tag == tag

    def handle_data(self, data):
        self.builder.data(data)

    def text(self, name):
        return " ".join("".join(self.root.find(f".//*[@id='{name}']").itertext()).split())

    def rows(self, name):
        rows = self.root.findall(f".//table[@id='{name}']//tr")[1:]
        return [["".join(cell.itertext()).strip() for cell in row] for row in rows]


def phone_title(html, folder, steps, expression):
    """What a script finds in the page at a phone's width. In it, d is the document and e its root."""
    (folder / "report.html").write_text(html, encoding="utf-8")
    # A frame, since a headless window cannot be as narrow as a phone.
    (folder / "phone.html").write_text(
        '<iframe src="report.html" width="360" onload="const d = this.contentDocument, e = d.documentElement;'
        f'{steps} document.title = {expression}"></iframe>'
    )
    return re.search("<title>(.*)</title>", as_loaded((folder / "phone.html").as_uri(), folder))[1]


def as_loaded(address, folder):
    """The page as Chromium has it."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags.split(), *as_root, f"--user-data-dir={folder / 'profile'}", address]
    return subprocess.run(command, capture_output=True, timeout=120).stdout.decode()
