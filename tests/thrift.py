"""Drawing takes a fifth of a small run. So every figure is built, but only the first of each kind is drawn."""

from lesnet.report import board
from lesnet.report.figures.export import renderings
from lesnet.report.pages import page

BLANK = {"svg": b'<svg xmlns="http://www.w3.org/2000/svg"/>'}
drawn = set()


def is_new(figure, medium):
    parts = frozenset(type(part) for axes in figure.axes for part in axes.get_children())
    kind = medium, parts, tuple((axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes)
    found = kind not in drawn
    drawn.add(kind)
    return found


def new_renderings(figures, formats=()):
    if set(formats) - {"svg"}:
        return renderings(figures, formats)
    return [renderings([figure])[0] if is_new(figure, "page") else BLANK for figure in figures]


class Canvas(board.FigureCanvasAgg):
    def draw(self):
        if is_new(self.figure, "board"):
            super().draw()
        else:
            self.figure.set_size_inches(0.1, 0.1)
            self.renderer = self.get_renderer()


def draw_each_kind_once(patch):
    patch.setattr(page, "renderings", new_renderings)
    patch.setattr(board, "FigureCanvasAgg", Canvas)
