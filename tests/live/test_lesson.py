"""The lesson against the tree. `python -m benchmarks.homework` runs the homework."""

import re

from benchmarks.homework import DOCS, answers
from cachebed.campaign.experiment import set_up
from cachebed.scenario.choices import Choices


def test_each_homework_has_claims_and_takes_the_lessons_answer():
    assert sorted(answers()) == sorted(path.name for path in DOCS.glob("homework/*.py"))
    for name, answer in answers().items():
        assert set_up(
            Choices(str(DOCS / "homework" / name), changes=[answer], engine="virtual")
        ).manifest.claims


def test_the_lesson_names_only_controls_that_the_page_has():
    page = (DOCS.parent / "cachebed/live/page.html").read_text()
    controls = set(re.findall(r"[a-z,] \*\*([A-Z][\w ]*)\*\*", (DOCS / "guides/lesson.md").read_text()))
    assert len(controls) > 5 and [name for name in controls if not re.search(rf"> ?{name} ?<", page)] == []
