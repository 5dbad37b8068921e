"""Read a report as one without scripts or styles would."""

from html.parser import HTMLParser
from pathlib import Path
from xml.etree.ElementTree import TreeBuilder

_VOID = {"meta", "link", "input"}


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, dict(attrs))
        if tag in _VOID:
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def text_of(element):
    return " ".join("".join(element.itertext()).split())


class Report:
    def __init__(self, path):
        parser = _Parser()
        parser.feed(Path(path).read_text("utf-8"))
        self.root = parser.tree.close()
        self.answer = self.text("section[@id='answer']/p[2]")
        self.question = self.text("p[@class='question']")
        self.warnings = self.texts("ul[@id='warnings']/li")
        self.unchecked = self.text("ul[@id='unchecked']")
        labels, texts = (self.texts(f"section[@id='run']//{tag}") for tag in ("dt", "dd"))
        self.run = dict(zip(labels, texts, strict=True))

    def texts(self, path):
        return list(map(text_of, self.root.iterfind(f".//{path}")))

    def text(self, path):
        return self.texts(path)[0]

    @property
    def figures(self):
        """By row of the first screen's table, its cells."""
        rows = self.root.iterfind(".//table[@class='figures']/tbody/tr")
        return {text_of(row[0]): list(map(text_of, row[1:])) for row in rows}

    def table(self, title):
        """By heading, the cells. The remarks of a switching order are left out."""
        for part in (*self.root.iter("section"), *self.root.iter("details")):
            if text_of(part.find(".//h2")).startswith(title):
                head, *rows = ([*map(text_of, row)] for row in part.iter("tr") if len(row) > 1)
                return dict(zip(head, map(list, zip(*rows, strict=True)), strict=True))
        raise KeyError(title)

    def numbers(self, title, heading):
        return [float(cell.replace(",", "") or "nan") for cell in self.table(title)[heading]]
