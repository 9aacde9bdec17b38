"""Keep the password in a server's address out of what is printed or stored."""

import re
from urllib.parse import quote, quote_plus, unquote, unquote_plus

_HIDDEN = "***"
_SECRET_NAME = r"[\w.-]*(?:pass|pwd|secret|token|key|auth|sig|credential|odbc_connect)[\w.-]*"
_IN_QUERY = re.compile(rf"([?&;]{_SECRET_NAME}=)([^&]*)", re.IGNORECASE)
_ADDRESS = re.compile(r"\b[a-z][\w+]*://[^\s'\"]+", re.IGNORECASE)


def shown_address(address: str) -> str:
    """Give an address without its user, password and query."""
    scheme, credentials, place = _parts(address)
    if _IN_QUERY.search(credentials):  # the @ may be in the query, and the "place" a password's end
        return scheme + _HIDDEN
    return scheme + place.partition("?")[0]


def without_passwords(text: str, address: str = "") -> str:
    """Hide the password of every address in a text, and that of ``address`` anywhere."""
    if address:
        text = text.replace(address, shown_address(address))
    text = _ADDRESS.sub(lambda found: _shown_if_secret(found[0]), text)
    for secret in sorted(_spellings(address), key=len, reverse=True):
        # A very short one would be found inside every other word.
        pattern = re.escape(secret) if len(secret) > 3 else rf"(?<!\w){re.escape(secret)}(?!\w)"
        text = re.sub(pattern, _HIDDEN, text, flags=re.IGNORECASE)
    return text


def _shown_if_secret(address: str) -> str:
    return shown_address(address) if _secrets(address) else address


def _parts(address: str) -> tuple[str, str, str]:
    """Split an address into scheme, credentials and the rest. A password may hold @, / or ?."""
    scheme = re.match(r"(?:[\w+.-]+://)?", address)
    start = scheme.end() if scheme else 0
    if re.match(r"[^:@/]*/", address[start:]):  # a path has begun, so any @ is part of that
        return address[:start], "", address[start:]
    credentials, _, place = address[start:].rpartition("@")
    return address[:start], credentials, place


def _secrets(address: str) -> list[str]:
    user, colon, password = _parts(address)[1].partition(":")
    secrets = [password if colon else user]  # alone, it is a token
    secrets += [value for _, value in _IN_QUERY.findall(address)]
    return [secret for secret in secrets if secret]


def _spellings(address: str) -> set[str]:
    """List every way in which a library may print an address's secrets.

    Libraries decode a password, encode it again, or take a piece of it for a host or a port.
    """
    spellings = set()
    for secret in _secrets(address):
        for plain in (secret, unquote(secret), unquote_plus(secret)):
            spellings |= {plain, quote(plain, safe=""), quote_plus(plain), repr(plain)[1:-1]}
        for piece in re.split(r"[@/?#:\[\]]", secret):
            spellings |= {piece, unquote(piece), quote(piece)}
    return spellings - {""}
