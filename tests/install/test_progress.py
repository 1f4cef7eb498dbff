import io
import sys

import pytest

from pyspde_ng import progress


@pytest.fixture
def work(monkeypatch):
    """Runs steps that each take so many seconds of a made-up clock."""
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])

    def run(steps, seconds, shown=True):
        for _ in progress.tracked(range(steps), "sampling", steps, shown):
            now[0] += seconds
        return now[0]

    return run


def test_a_log_gets_whole_lines(work, capsys):
    work(10, 1.0)
    lines = "sampling: 10%, 00:01, about 00:09 left\nsampling: 60%, 00:06, about 00:04 left\n"
    lines += "sampling: 100%, 00:10\n"
    assert capsys.readouterr() == ("", lines)


def test_a_long_run_writes_few_lines(work, capsys):
    work(3600, 1.0)
    assert 20 < capsys.readouterr().err.count("\n") < 70


def test_quick_or_hidden_work_writes_nothing(work, capsys):
    work(10, 0.01)
    work(10, 10.0, shown=False)
    assert capsys.readouterr().err == ""


def test_a_line_carries_the_postfix_and_is_not_repeated(monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "monotonic", lambda: 0.0)
    with progress.bar("fitting", 1.0, True) as meter:
        meter.set_postfix_str("8 iterations", refresh=False)
        meter.update(0.25 - meter.n)
    assert capsys.readouterr().err == "fitting: 25%, 00:00, 8 iterations\n"


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert list(progress.tracked("ab", "sampling", 2, True)) == ["a", "b"]
    assert "\rsampling 100%|" in sys.stderr.getvalue()


class Full(io.StringIO):
    def write(self, text):
        raise OSError(28, "No space left on device")


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("stream", [None, Full(), closed()], ids=["absent", "full", "closed"])
def test_work_goes_on_without_stderr(work, stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream)
    assert work(3, 10.0) == 30
