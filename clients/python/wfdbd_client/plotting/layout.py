"""A picture's sizes, in pixels. It has a heading, a strip for each annotator and a panel for each signal."""

DPI = 100
LEFT, RIGHT, TOP, BOTTOM = 150, 40, 40, 50  # margins
STRIP = 46
LEVEL, LEVELS_HEADING = 15, 16  # a strip of levels grows once it has more than two
SPACE = 10  # above each panel

LEAST_WIDTH, MOST_PIXELS = 500, 16_000
USUAL_PANELS = 32  # more signals than this are drawn only if they are asked for

_LEAST_PANEL = 20
_LEAST_LEVELS, _MOST_LEVELS = 2, 16
_ALL_PANELS, _LOW_PANEL, _HIGH_PANEL = 620, 75, 260  # by default they share the first, within the others


def inner_width(width: int) -> int:
    return width - LEFT - RIGHT


def height_around(panels: int, strips: int) -> int:
    """Of all but the panels themselves."""
    return TOP + BOTTOM + strips * STRIP + panels * SPACE


def least_height(panels: int, strips: int) -> int:
    return height_around(panels, strips) + panels * _LEAST_PANEL


def most_levels(height: int | None, panels: int, strips: int) -> int:
    """In one strip. Together the strips take at most half of the height that is to spare."""
    spare = (height or MOST_PIXELS) - least_height(panels, strips)
    return min(_LEAST_LEVELS + spare // (2 * strips * LEVEL), _MOST_LEVELS)


def levels_height(levels: int) -> int:
    return max(STRIP, LEVELS_HEADING + levels * LEVEL)


def usual_panel_height(panels: int) -> int:
    return min(max(_ALL_PANELS // panels, _LOW_PANEL), _HIGH_PANEL)


def size_fault(width: int, height: int | None, panels: int, strips: int, prefix: str = "") -> str | None:
    """Why there can be no picture of this size. `prefix` goes before the name of the size at fault."""
    least = least_height(panels, strips)
    if least > MOST_PIXELS:
        return f"one picture has no room for {panels} signals and {strips} annotators; choose fewer"
    if not LEAST_WIDTH <= width <= MOST_PIXELS:
        return f"{prefix}width must be from {LEAST_WIDTH} to {MOST_PIXELS} pixels, not {width}"
    if height is not None and not least <= height <= MOST_PIXELS:
        return f"{prefix}height must be from {least} to {MOST_PIXELS} pixels, not {height}"
    return None
