"""A user's policy in a file of their own."""

import re
from pathlib import Path

import pytest

from nodes.errors import RunError, UsageError
from nodes.policies import create

DOCS = Path(__file__).parents[2] / "docs"
HEAD = "from nodes.policies import Policy, RankedPolicy\n"


def load(tmp_path, source, capacity=10):
    path = tmp_path / "mine.py"
    path.write_text(source)
    return create(str(path), capacity)


@pytest.mark.parametrize(("page", "victim"), [("guides/tutorial.md", "b"), ("systems/policies.md", "a")])
def test_the_examples_in_the_manual_work(tmp_path, page, victim):
    policy = load(tmp_path, re.search(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[1])
    policy.insert("a", 5, 1.0)
    policy.insert("b", 5, 1.0)
    policy.touch("a")
    assert policy.insert("c", 5, 2.0) == [victim]


def test_a_helper_class_is_not_taken_for_the_policy(tmp_path):
    source = "class Base(RankedPolicy): pass\nclass Mine(Base):\n    def rank(self, entry): return 0\n"
    assert type(load(tmp_path, HEAD + source)).__name__ == "Mine"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "must define one subclass .* it has none"),
        ("class A(Policy): pass\nclass B(Policy): pass", "it has A, B"),
        ("class A(RankedPolicy): pass", "A must define rank"),
        ("\n1 / 0", "mine.py, line 3: ZeroDivisionError"),
        ("def (", "SyntaxError.*line 2"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, source, message):
    with pytest.raises(UsageError, match=message):
        load(tmp_path, HEAD + source)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ("def rank(self, entry): pass", r"rank\(\) returned None"),
        ("def rank(self, entry): return float('nan')", r"rank\(\) returned nan"),
        (
            "def rank(self, entry): return 0\n    def evict(self): return 'x'",
            "returned 'x', which is not held",
        ),
    ],
)
def test_a_wrong_answer_is_caught_at_once(tmp_path, methods, message):
    policy = load(tmp_path, f"{HEAD}class Mine(RankedPolicy):\n    {methods}\n")
    with pytest.raises(RunError, match=message):
        for key in "ab":
            policy.insert(key, 10)


def test_wrong_names():
    with pytest.raises(UsageError, match="did you mean 's3-fifo'"):
        create("s3fifo", 1)
    with pytest.raises(UsageError, match=r"absent\.py does not exist"):
        create("absent.py", 1)
