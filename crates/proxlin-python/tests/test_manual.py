"""The examples in the manual."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[3] / "docs" / "python.md"
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("number", range(max(1, len(BLOCKS))))
def test_each_example_runs_alone(number: int) -> None:
    exec(BLOCKS[number], {})  # noqa: S102
