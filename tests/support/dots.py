"""Reading and tapping the page's grids of lamps."""

_READ = "(canvas, [x, y]) => [...canvas.getContext('2d').getImageData(x, y, 1, 1).data]"


def colour_at(within, column=0, row=0):
    """Of the first grid in a page or locator. None where no lamp is drawn."""
    *colour, opacity = within.locator(".dots canvas").first.evaluate(_READ, [column, row])
    return colour if opacity else None


def lamps_drawn(within):
    within.locator(".dots .grid").first.wait_for()


def tap(within, column=0, row=0):
    grid = within.locator(".dots .grid").first
    grid.wait_for()
    cell = grid.evaluate("e => parseFloat(e.style.getPropertyValue('--cell'))")
    grid.click(position={"x": (column + 0.5) * cell, "y": (row + 0.5) * cell})
