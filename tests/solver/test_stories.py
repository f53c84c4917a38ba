"""Small days with known endings, each of which stands for a kind of fault."""

import pytest

from tests.solver.stories import play, stories


@pytest.mark.parametrize(
    "story", [*stories("floor"), *stories("routes"), *stories("always")], ids=lambda story: story["why"]
)
def test_a_story_ends_as_it_should(story):
    play(story)
