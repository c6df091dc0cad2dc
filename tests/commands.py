"""The command line inside the test, which saves the start of a process."""

import io
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest import mock

import pytest

from gridwarden_cli.main import main


def run_here(*arguments, status=0):
    words, out, err = ["gridwarden", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", words),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert ended.value.code == status, err.getvalue()
    return CompletedProcess(words, status, out.getvalue(), err.getvalue())
