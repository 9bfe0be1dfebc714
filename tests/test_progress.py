import logging

from gccp._internal import progress


def test_off_a_terminal_a_line_now_and_then_gives_the_time_left(monkeypatch, caplog):
    clock = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: clock[0])
    caplog.set_level(logging.INFO)
    with progress.progress_bar(description="dl19 qg", total=100_000, unit="prompt") as bar:
        bar.update(13_600)  # from the cache, which says nothing of the speed
        for _ in range(600):
            clock[0] += 1
            bar.update(1)
    assert caplog.messages[0] == "dl19 qg: 13,630 of 100,000 prompts, about 23:59:30 left"
    assert len(caplog.messages) == 20
