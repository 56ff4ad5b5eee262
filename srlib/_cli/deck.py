"""Draw slides as a PowerPoint file, with everything as large as will fit."""

import io
from functools import cache
from typing import Any, NamedTuple

from PIL import Image
from pptx import Presentation
from pptx.dml.color import RGBColor
from pptx.enum.text import MSO_ANCHOR, MSO_AUTO_SIZE, PP_ALIGN
from pptx.util import Inches, Pt

from srlib._cli.slide_text import DPI, LETTER, height, plain, typeset, write
from srlib._cli.slides import Box, Equation, Part, Picture, Slide, Table


class Area(NamedTuple):
    left: int
    top: int
    width: int
    height: int


COVER, TITLE_AND_TEXT, TITLE_ONLY = 0, 1, 5  # layouts of python-pptx's template
WIDTH, HEIGHT, MARGIN, PAD = Inches(13.333), Inches(7.5), Inches(0.45), Inches(0.1)
TITLE = Area(MARGIN, Inches(0.2), WIDTH - 2 * MARGIN, Inches(0.9))
BODY = Area(MARGIN, Inches(1.25), TITLE.width, Inches(5.9))
COLUMN = Inches(3.1)  # for the words beside a tall figure
NUMBER = Inches(1)  # for an equation's number
EQUATION_SIZE = 1.5  # as a multiple of the text's
COLOURS = {"goal": "DDF1E9", "fragile": "FFF4D6", "no-goal": "F0F0F0", "equilibrium": "EDF5FA"}


def powerpoint(slides: list[Slide]) -> bytes:
    """The file for these slides, of which the first is the cover."""
    deck = _wide_deck()
    for i, slide in enumerate(slides):
        only_words = [type(part) for part in slide.parts] == [str]
        layout = COVER if i == 0 else TITLE_AND_TEXT if only_words else TITLE_ONLY
        page = deck.slides.add_slide(deck.slide_layouts[layout])
        write(page.notes_slide.notes_text_frame, slide.notes, 12)
        if layout == COVER:
            write(page.shapes.title.text_frame, slide.title, 44)
            page.shapes.title.text_frame.paragraphs[0].alignment = PP_ALIGN.CENTER
            write(page.placeholders[1].text_frame, "\n\n".join(map(str, slide.parts)), 24)
        elif slide.picture:
            _figure(page, slide.title, str(slide.parts[0]), slide.picture)
        else:
            _fill(page.shapes.title, f"**{slide.title}**", TITLE, 30)
            if only_words:
                _fill(page.placeholders[1], str(slide.parts[0]), BODY, 30)
            else:
                _stack(page.shapes, slide.parts)
    deck.core_properties.title = plain(slides[0].title)
    deck.save(file := io.BytesIO())
    return file.getvalue()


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
    title_style.find("{*}defRPr").attrib.update({"sz": "3000", "b": "1"})
    return deck


def _fill(shape: Any, text: str, area: Area, largest: int, pad: int = 0) -> None:
    """Put the shape there, and write in it at the largest size that fits."""
    shape.left, shape.top, shape.width, shape.height = area
    frame, width, room = shape.text_frame, area.width - 2 * pad, area.height - 2 * pad
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = pad
    frame.auto_size = MSO_AUTO_SIZE.NONE
    sizes = range(largest, 8, -1)
    write(frame, text, next((size for size in sizes if height(text, size, width) <= room), 8))


def _figure(page: Any, title: str, caption: str, picture: Picture) -> None:
    """The words go above and below the figure, or beside it if that lets it be larger."""
    shape = page.shapes.add_picture(io.BytesIO(picture.png), 0, 0)
    _describe(shape, picture.alt)
    title, foot = f"**{title}**", height(caption, 15, BODY.width)
    top, bottom = TITLE.top + TITLE.height, HEIGHT - 2 * PAD - foot
    between = Area(2 * PAD, top, WIDTH - 4 * PAD, bottom - PAD - top)
    beside = Area(MARGIN + COLUMN + PAD, PAD, WIDTH - MARGIN - COLUMN - 2 * PAD, HEIGHT - 2 * PAD)

    def scale(area: Area) -> float:
        return min(area.width / shape.width, area.height / shape.height)

    area = beside if scale(beside) > scale(between) else between
    if area is beside:
        head = Area(MARGIN, MARGIN, COLUMN, height(title, 23, COLUMN))
        below = head.top + head.height + 3 * PAD
        _fill(page.shapes.title, title, head, 23)
        rest = Area(MARGIN, below, COLUMN, HEIGHT - MARGIN - below)
        _fill(page.placeholders[1], caption, rest, 16)
    else:
        _fill(page.shapes.title, title, TITLE, 26)
        _fill(page.placeholders[1], caption, Area(MARGIN, bottom, BODY.width, foot), 15)
    shape.width, shape.height = int(scale(area) * shape.width), int(scale(area) * shape.height)
    shape.left = area.left + (area.width - shape.width) // 2
    shape.top = area.top + (area.height - shape.height) // 2


def _stack(shapes: Any, parts: list[Part]) -> None:
    """One part under another, at the largest size at which they all fit."""
    for size in range(26, 8, -1):
        heights = [_height(part, size) for part in parts]
        spare = BODY.height - sum(heights)
        if spare >= 1.5 * PAD * (len(parts) - 1):
            break
    gap = min(spare // max(len(parts) - 1, 1), 4 * PAD)
    top = BODY.top + (spare - gap * (len(parts) - 1)) // 4
    for part, tall in zip(parts, heights, strict=True):
        area = Area(BODY.left, top, BODY.width, tall)
        if isinstance(part, Equation):
            _equation(shapes, part, area, size)
        elif isinstance(part, Table):
            _table(shapes, part, area, size)
        elif isinstance(part, Box):
            _fill(box := shapes.add_textbox(*area), part.text, area, size, 3 * PAD)
            box.fill.solid()
            box.fill.fore_color.rgb = RGBColor.from_string(COLOURS[part.look])
        else:
            _fill(shapes.add_textbox(*area), part, area, size)
        top += tall + gap


def _height(part: Part, size: int) -> int:
    if isinstance(part, Equation):
        return _typeset(part.tex, size)[2]
    if isinstance(part, Table):
        widths, heights = _grid(part, size)
        return sum(heights) if sum(widths) <= BODY.width else HEIGHT
    if isinstance(part, Box):
        return height(part.text, size, BODY.width - 6 * PAD) + 6 * PAD
    return height(part, size, BODY.width)


@cache
def _master_copy(tex: str) -> bytes:
    return typeset(tex, 30)


def _typeset(tex: str, size: int) -> tuple[bytes, int, int]:
    """The picture of an equation, with its width and height beside text of this size."""
    png = _master_copy(tex)
    across, down = Image.open(io.BytesIO(png)).size
    scale = min(Inches(1) / DPI * EQUATION_SIZE * size / 30, (BODY.width - 2 * NUMBER) / across)
    return png, int(scale * across), int(scale * down)


def _equation(shapes: Any, equation: Equation, area: Area, size: int) -> None:
    png, width, tall = _typeset(equation.tex, size)
    shape = shapes.add_picture(io.BytesIO(png), (WIDTH - width) // 2, area.top, width, tall)
    _describe(shape, equation.tex)
    area = area._replace(left=area.left + area.width - NUMBER, width=NUMBER)
    _fill(number := shapes.add_textbox(*area), equation.number, area, 18)
    number.text_frame.vertical_anchor = MSO_ANCHOR.MIDDLE
    number.text_frame.paragraphs[0].alignment = PP_ALIGN.RIGHT


def _grid(table: Table, size: int) -> tuple[list[int], list[int]]:
    """Each column has room for its longest word, and the wordier ones share out the rest."""
    columns = [[plain(words) for words in column] for column in zip(*table.rows, strict=True)]
    longest = [max(map(len, " ".join(column).split())) for column in columns]
    least = [int(1.15 * LETTER * Pt(size) * (letters + 1)) + 2 * PAD for letters in longest]
    wanted = [max(map(len, column)) - n + 1 for column, n in zip(columns, longest, strict=True)]
    spare = max(BODY.width - sum(least), 0)
    widths = [one + spare * more // sum(wanted) for one, more in zip(least, wanted, strict=True)]
    rows = [[f"**{words}**" if words else "" for words in table.rows[0]], *table.rows[1:]]
    return widths, [
        max(height(words, size, w - 2 * PAD) for words, w in zip(row, widths, strict=True))
        + 2 * PAD
        for row in rows
    ]


def _table(shapes: Any, table: Table, area: Area, size: int) -> None:
    widths, heights = _grid(table, size)
    grid = shapes.add_table(len(heights), len(widths), *area).table
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = width
    for row, tall, contents in zip(grid.rows, heights, table.rows, strict=True):
        row.height = tall
        for cell, words in zip(row.cells, contents, strict=True):
            cell.vertical_anchor = MSO_ANCHOR.MIDDLE
            write(cell.text_frame, words, size)


def _describe(picture: Any, alt: str) -> None:
    picture.element.xpath(".//p:cNvPr")[0].set("descr", alt)
