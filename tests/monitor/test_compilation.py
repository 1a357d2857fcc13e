import sys

import numba

from monitor import compilation
from monitor.compilation import announcing_compilation


def compile_two_functions():
    inner = numba.njit(lambda n: n + 1)
    assert numba.njit(lambda n: 2 * inner(n))(1) == 4


def test_a_terminal_gets_one_notice_and_a_progress_line_that_is_cleared(monkeypatch, capsys):
    shown = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(compilation, "status", shown.append)
    with announcing_compilation():
        compile_two_functions()
    assert shown == ["compiling: 1 function done", ""]
    assert capsys.readouterr().err.count("Compiling the kernels") == 1


def test_a_log_gets_the_notice_alone(monkeypatch, capsys):
    logged = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with announcing_compilation(logged.append):
        compile_two_functions()
    assert (len(logged), capsys.readouterr().err) == (1, "")
