import gzip
from pathlib import Path

import pytest

from analysis.runs.loading import load_runs
from gccp.runs.checks import check_contents


def published_text():
    files = list(Path("exported").rglob("*.gz"))
    return "".join(f"{path} {gzip.decompress(path.read_bytes()).decode()}" for path in files)


@pytest.mark.parametrize("extra", [[], ["model.revision=v1"], ["timing=latency"]])
def test_an_export_reads_the_same_and_holds_no_text_path_or_secret(
    served, server, cli, stored, tmp_path, extra
):
    secret = "+model.extra_body.token=hunter2"
    (folder,) = cli(*served, "method=gccp", f"cache_dir={tmp_path}/cache", secret, *extra)
    cli("export")
    (ours,), (theirs,) = load_runs("exported"), load_runs("outputs")
    assert (ours.hash, ours.title, ours.scores) == (
        theirs.hash,
        theirs.title,
        theirs.scores,
    )
    assert (ours.folder.name, ours.costs) == (folder.name, theirs.costs)
    check_contents(ours.stored)
    anchor = stored(folder, "anchors")["q1"][0]["gccp"][:20]
    for private in (anchor, str(tmp_path), "127.0.0.1", f":{server.server_port}", "hunter2"):
        assert private not in published_text()


def test_an_export_can_be_repeated_but_replaces_no_edit(cli, refusal):
    cli("dataset=demo", "method=bm25")
    cli("export")
    cli("export")
    (ranking,) = Path("exported").rglob("run.trec.gz")
    ranking.write_bytes(b"mine")
    assert "--overwrite" in refusal("export")
    assert ranking.read_bytes() == b"mine"
