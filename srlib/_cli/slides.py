"""A chapter as editable slides: its question, figures, advice and exercises, with notes."""

import base64
import io
import re
from collections.abc import Mapping
from html import unescape
from typing import Any

from pptx import Presentation
from pptx.enum.text import PP_ALIGN
from pptx.util import Inches, Pt

from srlib._cli import myst
from srlib._cli.myst import Cell, Notebook
from srlib._cli.plain_html import html

COVER, TITLE_AND_TEXT = 0, 1  # layouts of python-pptx's template
WIDTH, HEIGHT, MARGIN = Inches(13.333), Inches(7.5), Inches(0.6)
TOP, FOOT = Inches(1.5), Inches(1.25)  # room for a title, and for a caption
QUESTION = "**The manager's question.**"


def slides(notebook: Notebook, names: Mapping[str, str]) -> bytes:
    """The pptx file for a notebook that has been run."""
    cells, deck = notebook["cells"], _wide_deck()
    # The prose of each cell, with nothing for a code cell.
    texts = [
        myst.without_roles(myst.with_numbers(cell), names) if cell["cell_type"] != "code" else ""
        for cell in cells
    ]
    opening = myst.DIRECTIVE.sub("", texts[0]).strip().split("\n\n")
    credit = next((part for part in opening if re.match(r"\*\w", part)), "")
    sections = re.findall(r"(?m)^## (?!For the auditor)(.*)", "\n".join(texts))
    outline = "The chapter's sections:\n\n- " + "\n- ".join(sections)
    cover = _add_slide(deck, COVER, opening[0].lstrip("# "), credit, outline)
    cover.shapes.title.text_frame.paragraphs[0].alignment = PP_ALIGN.CENTER
    for i, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if QUESTION in text:
            question = text.partition(QUESTION)[2].partition("\n\n")[0]
            notes = "Ask the class what they would tell the manager, and what they would do first."
            _add_slide(deck, TITLE_AND_TEXT, "The manager's question", question, notes)
        if myst.figure(cell) and not {"solution", "hide-cell"} & set(myst.tags(cell)):
            _add_figure(deck, cell, names, _prose_around(texts, i))
        for box in myst.DIRECTIVE.finditer(text):
            title = box["title"]
            if box["kind"] == "exercise":
                title = myst.exercise_title(box, names)
                notes = _hint_and_solution(cells[i + 1 :], texts[i + 1 :])
            elif title == "The answer":
                captions = [one["caption"] for one in map(myst.figure, cells) if one]
                points = [myst.first_sentence(caption)[0] for caption in captions]
                notes = "The figures make the case, in these steps:\n\n- " + "\n- ".join(points)
            elif title == "What to do":
                section = "\n\n".join([*texts[:i], text[: box.start()]]).rpartition("\n## ")[2]
                notes = _prose(section)
            else:
                continue
            _add_slide(deck, TITLE_AND_TEXT, title, box["body"], notes)
    deck.core_properties.title = deck.slides[0].shapes.title.text
    deck.save(file := io.BytesIO())
    return file.getvalue()


def _prose(text: str) -> str:
    return re.sub(r"(?m)^#+ .*", "", myst.DIRECTIVE.sub("", text)).strip()


def _prose_around(texts: list[str], i: int) -> str:
    """What the chapter says on the way to cell i and after it, within its section."""
    before = next(filter(_prose, reversed(texts[:i])), "")
    after = next(filter(None, texts[i + 1 :]), "")
    heading = re.compile(r"(?m)^#+ .*")
    return f"{_prose(heading.split(before)[-1])}\n\n{_prose(heading.split(after)[0])}"


def _hint_and_solution(cells: list[Cell], texts: list[str]) -> str:
    notes = []
    for cell, text in zip(cells, texts, strict=True):
        if cell["cell_type"] != "code":
            notes.append(myst.DIRECTIVE.sub(r"\g<title>: \g<body>", text.split("```{solution-")[0]))
        elif "solution" in myst.tags(cell):
            printed = "".join(output.get("text", "") for output in cell["outputs"])
            notes.append(f"Solution:\n\n```\n{cell['source']}\n\n{printed}\n```")
        if "{solution-end}" in text:
            break
    return "\n\n".join(notes)


def _wide_deck() -> Any:
    """The template is 4:3. Its master is restyled, so that a teacher's own slides will match."""
    deck = Presentation()
    deck.slide_width, deck.slide_height = WIDTH, HEIGHT
    deck.core_properties.author = deck.core_properties.last_modified_by = ""
    for layout in [deck.slide_master, *deck.slide_layouts]:
        for shape in layout.placeholders:
            if shape.element.xpath("p:spPr/a:xfrm"):  # the others take the master's place
                shape.left, shape.width = shape.left * 4 // 3, shape.width * 4 // 3
    title_style = deck.slide_master.element.xpath("p:txStyles/p:titleStyle/a:lvl1pPr")[0]
    title_style.set("algn", "l")
    title_style.find("{*}defRPr").attrib.update({"sz": "2800", "b": "1"})
    return deck


def _add_slide(deck: Any, layout: int, title: str, body: str, notes: str) -> Any:
    slide = deck.slides.add_slide(deck.slide_layouts[layout])
    _write(slide.shapes.title.text_frame, title)
    _write(
        slide.placeholders[1].text_frame,
        body,
        24 if len(body) < 550 else 20 if len(body) < 850 else 17,
    )
    _write(slide.notes_slide.notes_text_frame, notes)
    return slide


def _add_figure(deck: Any, cell: Cell, names: Mapping[str, str], prose: str) -> None:
    pictures = [o["data"]["image/png"] for o in cell["outputs"] if "image/png" in o.get("data", {})]
    if not pictures:
        return
    caption = myst.without_roles(myst.figure(cell)["caption"], names)
    point, rest = myst.first_sentence(caption)
    slide = _add_slide(deck, TITLE_AND_TEXT, point.rstrip("."), "", f"{caption}\n\n{prose}")
    foot = slide.placeholders[1]
    foot.left, foot.top, foot.width, foot.height = MARGIN, HEIGHT - FOOT, WIDTH - 2 * MARGIN, FOOT
    _write(foot.text_frame, f"**{names[myst.figure(cell)['name']]}** {rest}", 15)
    picture = slide.shapes.add_picture(io.BytesIO(base64.b64decode(pictures[0])), 0, TOP)
    scale = min(foot.width / picture.width, (foot.top - TOP) / picture.height)
    picture.width, picture.height = int(scale * picture.width), int(scale * picture.height)
    picture.left = (WIDTH - picture.width) // 2
    alt = cell["metadata"]["mystnb"].get("image", {}).get("alt", point)
    picture.element.xpath(".//p:cNvPr")[0].set("descr", alt)


def _write(frame: Any, text: str, size: int | None = None) -> None:
    """Markdown as paragraphs and bullets, with its bold, italics, code and subscripts."""
    frame.clear()
    blocks = re.findall(r"(?s)<(p|li|pre|div|tr)\b[^>]*>(.*?)</\1>", html(text))
    for i, (kind, markup) in enumerate(blocks):
        paragraph = frame.add_paragraph() if i else frame.paragraphs[0]
        paragraph.space_after = Pt(8)
        if kind != "li":
            style = paragraph._p.get_or_add_pPr()
            style.attrib.update({"marL": "0", "indent": "0"})
            style.append(style.makeelement(style.tag.replace("pPr", "buNone")))
        inside: set[str] = set()
        for tag, words in re.findall(r"</?(\w+)[^>]*>|([^<]+)", markup.strip()):
            if tag:
                inside ^= {tag}
            elif kind == "pre":
                paragraph.text = unescape(words)  # this keeps its line breaks
            else:
                run = paragraph.add_run()
                run.text = unescape(words).replace("\n", " ")
                _style(run.font, inside, size)


def _style(font: Any, inside: set[str], size: int | None) -> None:
    font.bold, font.italic = "strong" in inside or None, "em" in inside or None
    font.size = Pt(size) if size else None
    font.name = "Consolas" if "code" in inside else None
    if inside & {"sub", "sup"}:
        font._element.set("baseline", "30000" if "sup" in inside else "-25000")
