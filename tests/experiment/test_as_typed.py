"""A setting is applied as it was typed, or refused."""

import pytest
import yaml

from tests.support.collection import SMALL, write
from tests.support.plugins import write_files


def settings(cli, *arguments):
    cli(*arguments, "--cfg", "job")
    return list(yaml.safe_load_all(cli.output.out))


def test_a_reference_through_another_is_resolved_as_omegaconf_does(cli):
    (config,) = settings(cli, "method=gccp", "+which=m", "m=7", 'z="${oc.select:${which},5}"')
    assert config["z"] == config["method"]["anchor"]["z"] == 7


@pytest.mark.parametrize("text", ["2024_05", "1.10", "007", "1e3", "true", "+1"])
def test_a_path_or_a_name_stays_text(cli, text):
    write(SMALL, text)
    command = ["dataset=local", f"dataset.path={text}", "method=bm25", f"label={text}"]
    (folder,) = cli(*command, f"output_dir={text}-out", f"dataset.first_stage={text}")
    assert (folder / "label.txt").read_text() == (folder / "first-stage.txt").read_text() == text
    assert [c["cache_dir"] for c in settings(cli, "-m", "output_dir=a,b", f"cache_dir={text}")] == [
        text
    ] * 2


@pytest.mark.parametrize("override", ["model=flan-t5-xl", "anchor=top", "m=3", "max_tokens.doc=9"])
def test_an_override_that_stored_scores_would_ignore_is_refused(cli, refusal, override):
    write(SMALL)
    write_files({"own/method/gccp.yaml": "defaults: [stored, _self_]\nrun: data/run.txt\n"})
    local = ["-cd", "own", "dataset=local", "dataset.path=data"]
    assert "the scores are stored" in refusal(*local, "method=gccp", override)
    assert cli(*local, "method=stored", "method.run=data/run.txt", override)
    assert "would change nothing" in cli.output.err


@pytest.mark.parametrize("key", ["run", "corpus", "queries"])
def test_an_empty_path_does_not_stand_for_the_working_folder(refusal, key):
    assert f"dataset.{key} is empty" in refusal("dataset=local", f"dataset.{key}=", "method=bm25")
