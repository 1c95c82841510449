"""Keeps the password of a caster's address out of what is printed."""

import re

# A path drops one slash of the two, and a password may hold any character, "@" among them.
_IN_ADDRESS = re.compile(r"((?:\bntrip\w*:/*+|\w:/++)[^\s:/]*:).*@", re.IGNORECASE | re.DOTALL)
_WITHOUT_SCHEME = re.compile(r":(?![/*])\S*@(?=[A-Za-z\[]|\d+\.\d+\.\d)")
_WITHOUT_HOST = re.compile(r"(\bntrip\w*:/++[^\s:/\[]*:)(?!\d+\b|\*|port\b|PORT\b)[^\s'\"]+", re.IGNORECASE)


def without_passwords(text: str) -> str:
    """For a message that may quote an address, even a mistyped one."""
    text = _WITHOUT_SCHEME.sub(":***@", _IN_ADDRESS.sub(r"\1***@", text))
    return _WITHOUT_HOST.sub(r"\1***", text)
