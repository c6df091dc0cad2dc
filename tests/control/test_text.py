"""What people write may be shown on a terminal, so it holds no control characters."""

import pytest

from gridwarden_control import InputError, parse_command


@pytest.mark.parametrize("text", ["a\0b", "\x1b[2J", "a\rb", "a\x7f", "\x9b31m", "a\b\n"])
def test_a_control_character_is_refused_and_shown_escaped(text):
    with pytest.raises(InputError, match=r"reason = .* no control character") as refusal:
        parse_command({"do": "reset", "reason": text})
    assert "\x1b" not in str(refusal.value)


@pytest.mark.parametrize("text", ["one\ntwo\n", "one\r\ntwo", "a\tb", "Mae'r cyflenwad yn ôl ⚡"])
def test_new_lines_tabs_and_any_script_are_kept(text):
    assert parse_command({"do": "reset", "reason": text}).reason == text
