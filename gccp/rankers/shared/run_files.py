"""What the methods that read run files have in common."""

from collections.abc import Callable

from gccp.data.voters import VoterReader
from gccp.scheduling.ranker import Ranker


class RunFileRanker(Ranker):
    """A method that reads scores from files, and asks no model.

    Attributes:
        reader: Gives the rules by which the run's dataset reads a run file. The builder sets it.
    """

    needs_text = False
    reader: Callable[[], VoterReader] = staticmethod(VoterReader)

    def expected_prompts(self, candidates: int) -> int:
        return 0
