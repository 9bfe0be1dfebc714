"""A PyTerrier transformer."""

from typing import Any

from gccp._internal.trees import targets
from gccp.data.trec import strictly_falling
from gccp.errors import GccpError, missing_extra
from gccp.hits import Hits
from gccp.reranker import Reranker

try:
    import pandas as pd
    import pyterrier as pt
except ImportError as error:
    raise missing_extra("PyTerrier", "pyterrier") from error


class GccpTransformer(pt.Transformer):
    """A PyTerrier stage that reranks a result frame.

    Args:
        reranker: What `Reranker.load` gives.
        text_field: The column that holds the documents' text.

    Raises:
        GccpError: If `reranker` is not a `Reranker`.
    """

    def __init__(self, reranker: Reranker, text_field: str = "text") -> None:
        if not isinstance(reranker, Reranker):
            raise GccpError(f"Pass the result of Reranker.load, not {reranker!r}.")
        self.reranker = reranker
        self.text_field = text_field

    def __repr__(self) -> str:
        return f"GccpTransformer({self.reranker!r})"

    def get_parameter(self, name: str) -> Any:
        """The value of a setting such as `m`, `anchor` or `method.k`, for `pt.GridSearch`."""
        return self.reranker.setting(name)

    def set_parameter(self, name: str, value: Any) -> None:
        """Changes a setting. The reranker is replaced, and its loaded models are kept."""
        self.reranker = self.reranker.with_settings(**{name: value})

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """Reranks each query's rows.

        Args:
            inp: Results with `qid`, `query`, `docno` and the text. `score` is the first stage's.

        Returns:
            The rows with a new `score` and `rank`, and their other columns unchanged. Each
            component's raw score is in a column such as `rg-yn_score`, with NaN if it has none.

        Raises:
            GccpError: If a qid has several queries, and in the cases that `Reranker.rerank` names.
        """
        pt.validate.result_frame(inp, ["query", self.text_field], context=self)
        groups = [
            _in_first_stage_order(rows) for _, rows in inp.groupby("qid", sort=False, dropna=False)
        ]
        for rows in groups:
            if rows["query"].nunique(dropna=False) > 1:
                raise GccpError(f"The qid {rows['qid'].iloc[0]} has several queries: give it one.")
        rankings = self.reranker.rerank_many(
            [rows["query"].iloc[0] for rows in groups],
            [rows[self.text_field] for rows in groups],
            [rows["score"] for rows in groups] if "score" in inp else None,
        )
        ranked = list(map(_reranked, groups, rankings))
        if not ranked:  # PyTerrier finds a stage's columns by giving it an empty frame
            methods = targets(self.reranker.builder.config["method"])
            columns = [f"{node['name']}_score" for node in methods if "max_tokens" in node]
            ranked = [inp.assign(score=0.0, **dict.fromkeys(columns, 0.0))]
        return pt.model.add_ranks(pd.concat(ranked, ignore_index=True))


def _reranked(rows: pd.DataFrame, hits: Hits) -> pd.DataFrame:
    # PyTerrier evaluates with trec_eval, which would break ties by docno.
    scores = strictly_falling({str(hit.index): hit.score for hit in hits})
    components = pd.DataFrame([hit.components for hit in hits]).add_suffix("_score")
    reordered = rows.iloc[[hit.index for hit in hits]]
    return reordered.assign(score=list(scores.values()), **components.to_dict("list"))


def _in_first_stage_order(rows: pd.DataFrame) -> pd.DataFrame:
    """A frame's rows may stand in any order, and the anchor is made from the top ones."""
    keys = [key for key in ("score", "rank") if key in rows]
    return rows.sort_values(keys, ascending=[key == "rank" for key in keys], kind="stable")
