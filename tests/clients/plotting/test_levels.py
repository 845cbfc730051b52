import edfio
import numpy as np
import pytest
from matplotlib.figure import Figure

import wfdbd_client

STAGES = [f"Sleep stage {name}" for name in ("W", "R", "N1", "N2", "N3")]


@pytest.fixture
def plot(tmp_path):
    def plot(events, seconds, *span, **options):
        annotations = [edfio.EdfAnnotation(*event) for event in events]
        signal = edfio.EdfSignal(np.arange(seconds) % 7.0, 1)
        edfio.Edf([signal], data_record_duration=30, annotations=annotations).write(tmp_path / "r.edf")
        with wfdbd_client.open(tmp_path / "r.edf") as record:
            return record.plot(*(span or (0, "e")), annotators="edf", figure=Figure(), **options)

    return plot


def levels(figure):
    """Each level's bars by its name, from the top."""
    strip = figure.axes[-1]
    names = [text.get_text() for text in strip.texts if text.get_ha() == "right"]
    bars = [
        [tuple(path.get_extents().intervalx) for path in each.get_paths()] for each in strip.collections[2:]
    ]
    return dict(zip(names, bars, strict=True))


def labels(figure):
    return [(text.xy[0], text.get_text()) for text in figure.axes[-1].texts if text.xycoords == "data"]


def test_every_epoch_of_a_night_is_on_the_level_of_its_stage_and_no_other(plot):
    scored = np.random.default_rng(0).choice(STAGES, 900).tolist()
    drawn = levels(plot([(30 * epoch, 30, text) for epoch, text in enumerate(scored)], 27_000))
    assert list(drawn) == STAGES
    for epoch, text in enumerate(scored):
        middle = 30 * epoch + 15
        assert [name for name, bars in drawn.items() if any(a < middle < b for a, b in bars)] == [text]


def test_events_that_overlap_or_are_under_way_or_have_no_duration(plot):
    events = [(0, 5, "over"), (0, 30, "N2"), (30, 30, "Wake"), (25, 10, "Apnea"), (26, None, "Snore")]
    figure = plot([*events, (70, 30, "N2")], 120, "0:20", "1:20")
    assert list(levels(figure).items()) == [
        ("Wake", [(30, 60)]),
        ("N2", [(20, 30), (70, 80)]),
        ("Apnea", [(25, 35)]),
        ("Snore", [(26, 26)]),
    ]
    [step] = figure.axes[-1].collections[1].get_segments()  # none across the time that was not scored
    assert step.tolist() == [[30, 1], [30, 0]]


def test_many_texts_share_a_level_where_only_those_that_stand_clear_are_labelled(plot):
    crowd = [(number, 1, f"note {number}") for number in range(300)]
    figure = plot([*crowd, (0, 900, "W"), (400, 200, "long"), (550, 5, "within"), (700, 9, "clear")], 900)
    assert levels(figure) == {"W": [(0, 900)], "303 other texts": [(0, 300), (400, 600), (700, 709)]}
    assert labels(figure) == [(299, "note 299"), (700, "clear")]


def test_levels_give_way_to_a_height_that_was_asked_for(plot):
    figure = plot([(30 * epoch, 30, text) for epoch, text in enumerate(STAGES)], 150, height=166)
    assert list(levels(figure)) == ["Sleep stage W", "4 other texts"]
    assert figure.axes[0].bbox.height == pytest.approx(20)
