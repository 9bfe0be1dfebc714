"""One small dataset in each format and folder layout that docs/data.md documents."""

import bz2
import gzip
import json
import lzma
from pathlib import Path

import pandas as pd

QUERIES = {"1": "how long do tortoises live", "2": 'when does the "café" ferry leave'}
DOCS = {
    "d1": ("Tortoises", "They live for 150 years, or more."),
    "d2": ("Ferries", 'The ferry leaves the "café" at nine.'),
    "0042": ("", "How long do tortoises sleep; and when?"),
}
HITS = [("1", "0042", 1, 9.5), ("1", "d1", 2, 1.25), ("2", "d2", 1, 7.5), ("2", "0042", 2, -0.5)]
GRADES = [("1", "d1", 2), ("1", "0042", 0), ("2", "d2", 1), ("2", "d1", -1)]
FRAMES = {
    "queries": pd.DataFrame(QUERIES.items(), columns=["qid", "query"]),
    "corpus": pd.DataFrame([(k, *v) for k, v in DOCS.items()], columns=["docno", "title", "text"]),
    "run": pd.DataFrame(HITS, columns=["qid", "docno", "rank", "score"]),
    "qrels": pd.DataFrame(GRADES, columns=["qid", "docno", "label"]),
}


def joined(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def nested(rows):
    return {query: {row[1]: row[-1] for row in rows if row[0] == query} for query in QUERIES}


def hits_of(query):
    return [(doc, score) for asked, doc, _, score in HITS if asked == query]


def all_frames(suffix, write):
    return {f"{role}.{suffix}": write(frame) for role, frame in FRAMES.items()}


PLAIN = {
    "queries.tsv": joined(QUERIES.items()),
    "corpus.tsv": joined((doc, *fields) for doc, fields in DOCS.items()),
    "run.txt": joined([(q, "Q0", doc, rank, score, "mine") for q, doc, rank, score in HITS], " "),
    "qrels.txt": joined([(query, 0, doc, grade) for query, doc, grade in GRADES], " "),
}


def plain_with(files, without=()):
    """The plain files, with others in place of those that have the same first word."""
    replaced = {name.split(".")[0].split("/")[0] for name in files} | {*without}
    return {
        name: text for name, text in PLAIN.items() if name.split(".")[0] not in replaced
    } | files


BEIR_QRELS = FRAMES["qrels"].set_axis(["query-id", "corpus-id", "score"], axis=1)
BEIR_CORPUS = FRAMES["corpus"].set_axis(["_id", "title", "text"], axis=1)
BEIR_QUERIES = FRAMES["queries"].set_axis(["_id", "text"], axis=1)
BEIR = {
    "queries.jsonl": json_lines({"_id": k, "text": v} for k, v in (QUERIES | {"9": "x"}).items()),
    "corpus.jsonl": BEIR_CORPUS.to_json(orient="records", lines=True)
    + json_lines([{"_id": "1", "title": "", "text": QUERIES["1"]}]),
    "qrels/test.tsv": BEIR_QRELS.to_csv(sep="\t", index=False),
    "qrels/dev.tsv": BEIR_QRELS[:2].to_csv(sep="\t", index=False),
}
HUB = {
    "corpus/corpus-00000-of-00002.parquet": BEIR_CORPUS[:1].to_parquet(index=False),
    "corpus/corpus-00001-of-00002.parquet": BEIR_CORPUS[1:].to_parquet(index=False),
    "queries/queries-00000-of-00001.parquet": BEIR_QUERIES.to_parquet(),
    "README.md": "# A dataset",
}
RANKED = pd.DataFrame(
    {"query-id": [*QUERIES], "corpus-ids": [[doc for doc, _ in hits_of(q)] for q in QUERIES]}
)
RANK_LLM = [
    {
        "query": {"qid": query, "text": text},
        "candidates": [
            {"docid": doc, "score": score, "doc": {"title": DOCS[doc][0], "text": DOCS[doc][1]}}
            for doc, score in hits_of(query)
        ],
    }
    for query, text in QUERIES.items()
]
DPR = [
    {
        "question": QUERIES[query],
        "answers": ["nine"],
        "ctxs": [
            {"id": doc, "title": DOCS[doc][0], "text": DOCS[doc][1], "score": str(score)}
            for doc, score in hits_of(query)
        ],
    }
    for query in reversed(QUERIES)
]
RELEVANT = {"1": ["d1"], "2": ["d2"]}
TEXTS = {doc: text for doc, (_, text) in DOCS.items()}
WIKIQA = [("QuestionID", "Question", "DocumentID", "SentenceID", "Sentence", "Label")] + [
    (query, QUERIES[query], "D1", doc, TEXTS[doc], max(grade, 0)) for query, doc, grade in GRADES
]
TOPIC = "<top>\n<num> Number: 00{}\n<title> Topic: {}\n\n<desc> Description:\nMore.\n</top>\n"
SGML = (
    "<DOC>\n<DOCNO> {} </DOCNO>\n<DATE>1990</DATE>\n<HEADLINE>{}</HEADLINE>\n"
    "<LEADPARA>Salt &amp; pepper.</LEADPARA>\n<TEXT>\n<P>{}</P>\n</TEXT>\n</DOC>\n"
)

# Each sample's files, and its settings. The path is the folder, unless the settings name another.
SAMPLES = {
    "tsv and trec": (PLAIN, {}),
    "bm25s": (plain_with({}, ["run"]), {}),
    "run and qrels alone": (plain_with({}, ["queries", "corpus"]), {}),
    "tsv with a header": (all_frames("tsv", lambda f: f.to_csv(sep="\t", index=False)), {}),
    "quoted-tsv": (all_frames("tsv", lambda f: f.to_csv(sep="\t", index=False, quoting=1)), {}),
    "csv": (all_frames("csv", lambda f: f.to_csv()), {}),
    "csv without a header": (all_frames("csv", lambda f: f.to_csv(index=False, header=False)), {}),
    "csv from a spreadsheet": (
        all_frames(
            "csv",
            lambda f: (
                "\ufeffMy data;;\r\n;;\r\n"
                + f.rename(columns=str.upper).to_csv(sep=";", decimal=",", lineterminator="\r\n")
            ),
        ),
        {},
    ),
    "spaces": (plain_with({"queries.txt": joined(QUERIES.items(), " ")}), {}),
    "comments": ({name: f"# made by me\n{text}# the end\n" for name, text in PLAIN.items()}, {}),
    "ms marco": (
        {
            "queries.dev.tsv": PLAIN["queries.tsv"],
            "collection.tsv": joined(TEXTS.items()),
            "run.dev.tsv": joined(hit[:3] for hit in HITS),
            "qrels.dev.tsv": joined((query, 0, doc, grade) for query, doc, grade in GRADES),
        },
        {},
    ),
    "urls": (
        plain_with({"docs.tsv": joined((k, "http://x", *v) for k, v in DOCS.items())}, ["corpus"]),
        {},
    ),
    "colbert": (plain_with({"run.tsv": joined(HITS), "qrels.tsv": joined(GRADES)}), {}),
    "scores alone": (plain_with({"run.tsv": joined((q, d, s) for q, d, _, s in HITS)}), {}),
    "distances": (
        plain_with({"run.csv": "qid,docid,distance\n1,0042,0.5\n1,d1,0.25\n2,d2,0.5\n"}),
        {},
    ),
    "tied scores": (
        plain_with({"run.txt": "1 Q0 0042 1 2 x\n1 Q0 d1 2 2 x\n2 Q0 d1 0 1 x\n2 Q0 d2 0 1 x\n"}),
        {},
    ),
    "levels and subtopics": (plain_with({"qrels.txt": "1 1 d1 L2\n1 2 d1 L0\n2 1 d2 L1\n"}), {}),
    "pairs": (plain_with({"qrels.csv": "query_id,doc_id\n1,d1\n2,d2\n"}), {}),
    "jsonl": (all_frames("jsonl", lambda f: f.to_json(orient="records", lines=True)), {}),
    **{
        f"json by {orient}": (all_frames("json", lambda f, o=orient: f.to_json(orient=o)), {})
        for orient in ("records", "columns", "index", "split", "table")
    },
    "json by id": (
        {
            "queries.json": json.dumps(QUERIES),
            "corpus.json": json.dumps({k: {"title": t, "text": v} for k, (t, v) in DOCS.items()}),
            "run.json": json.dumps(nested(HITS), indent=1),
            "qrels.json": json.dumps(nested(GRADES)),
        },
        {},
    ),
    "mteb": (
        plain_with(
            {
                "run.json": json.dumps(
                    {"mteb_model_meta": {"model_name": "m"}, "default": {"test": nested(HITS)}}
                )
            }
        ),
        {},
    ),
    "flagembedding": (
        plain_with(
            {
                "run.json": json.dumps(
                    {"eval_name": "x", "split": "test", "search_results": nested(HITS)}, indent=4
                )
            }
        ),
        {},
    ),
    "parquet": (all_frames("parquet", lambda f: f.to_parquet()), {}),
    "beir": (BEIR, {}),
    "beir's dev split": (BEIR, {"split": "dev"}),
    "beir with the queries kept": (BEIR, {"remove_query": False}),
    "hub": (HUB | {"data/test-00000-of-00001.parquet": BEIR_QRELS.to_parquet()}, {}),
    "hub with top_ranked": (
        HUB
        | {
            "qrels/test-00000-of-00001.parquet": BEIR_QRELS.to_parquet(),
            "top_ranked/test-00000-of-00001.parquet": RANKED.to_parquet(),
        },
        {},
    ),
    "topics and sgml": (
        plain_with(
            {
                "topics.txt": "".join(TOPIC.format(*query) for query in QUERIES.items()),
                "docs/a/1": "".join(SGML.format(doc, *fields) for doc, fields in DOCS.items()),
            },
            ["queries", "corpus"],
        ),
        {},
    ),
    "colon": (plain_with({"topics.txt": joined(QUERIES.items(), ":")}, ["queries"]), {}),
    "pages and lines": (
        {
            "docs/pets/old tortoises.txt": "Tortoises live for 150 years.\n",
            "docs/ferries.rst": "Ferries\n=======\n\nThe ferry leaves at nine.\n",
            "questions.txt": "\n\n".join(QUERIES.values()),
            "qrels.txt": "q1 0 pets/old%20tortoises.txt 1\nq3 0 ferries.rst 1\n",
        },
        {},
    ),
    "top1000": (
        {"top1000.dev": joined((q, d, QUERIES[q], TEXTS[d]) for q, d, _, _ in HITS)},
        {"path": "top1000.dev"},
    ),
    "rank_llm": ({"mine.jsonl": json_lines(RANK_LLM)}, {"path": "mine.jsonl"}),
    "dpr": ({"nq.json": json.dumps(DPR, indent=4)}, {"path": "nq.json"}),
    "dpr beside queries": (plain_with({"run.json": json.dumps(DPR)}), {}),
    "lotte": (
        {
            "collection.tsv": joined(TEXTS.items()),
            "questions.search.tsv": PLAIN["queries.tsv"],
            "questions.forum.tsv": "7\tanother question\n",
            "qas.search.jsonl": json_lines(
                {"qid": int(q), "query": QUERIES[q], "answer_pids": RELEVANT[q]} for q in QUERIES
            ),
        },
        {"split": "search"},
    ),
    "wikiqa": (
        {"a.tsv": joined(WIKIQA)},
        {"path": "a.tsv", "columns": {"corpus": {"id": "SentenceID"}}},
    ),
    "llamaindex": (
        {"a.json": json.dumps({"queries": QUERIES, "corpus": TEXTS, "relevant_docs": RELEVANT})},
        {"path": "a.json"},
    ),
    "shards": (
        plain_with(
            {f"corpus.{n}.tsv": joined([(doc, *DOCS[doc])]) for n, doc in enumerate(DOCS)}
            | {f"run.{q}.json": json.dumps({q: nested(HITS)[q]}) for q in QUERIES}
        ),
        {},
    ),
    "compressed": (
        {
            "queries.tsv": PLAIN["queries.tsv"].encode("utf-16"),
            "corpus.tsv.gz": gzip.compress(PLAIN["corpus.tsv"].encode()),
            "run.txt.bz2": bz2.compress(PLAIN["run.txt"].encode()),
            "qrels.txt.xz": lzma.compress(PLAIN["qrels.txt"].encode()),
        },
        {},
    ),
    "stated columns": (
        plain_with(
            {
                "queries.txt": joined((text, "x", query) for query, text in QUERIES.items()),
                "corpus.csv": FRAMES["corpus"].set_axis(["k", "title", "b"], axis=1).to_csv(),
            }
        ),
        {
            "format": {"queries": "tsv"},
            "columns": {
                "queries": {"id": 3, "text": 1},
                "corpus": {"id": "k", "title": [], "text": ["b", "title"]},
            },
        },
    ),
}


def written(name, folder):
    """Writes a sample, and gives the settings of `LocalDataset` that read it."""
    files, settings = SAMPLES[name]
    for file, data in files.items():
        path = Path(folder, file)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return {**settings, "path": Path(folder, settings.get("path", ""))}
