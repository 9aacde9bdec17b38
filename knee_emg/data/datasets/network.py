"""Get one file from a server, with retries, progress and failures in plain words."""

import logging
import ssl
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from knee_emg.data import limits

if TYPE_CHECKING:
    from requests import RequestException, Session

logger = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 20
_PAUSES_SECONDS = (1, 3, 9)
_LONGEST_PAUSE_SECONDS = 60
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_SECONDS_BETWEEN_NOTICES = 3


class DownloadError(Exception):
    """A file could not be had. The message says why, without naming the address."""


def progress_notices() -> Callable[[str], None]:
    """Give a function that passes a notice on only every few seconds."""
    last = time.monotonic()

    def show(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_NOTICES:
            last = time.monotonic()
            logger.warning(text)

    return show


def get(address: str, answered: bool = False) -> bytes:
    """Download a file. ``answered`` says that this server has been reached before."""
    import requests

    for pause in (*_PAUSES_SECONDS, None):
        try:
            return _get_once(address)
        except requests.RequestException as error:
            if pause is None or not _may_pass(error, answered):
                raise DownloadError(_in_words(error)) from error
            time.sleep(max(pause, _pause_asked_for(error)))
    raise AssertionError("the last try returns or raises")


def _get_once(address: str) -> bytes:
    content, show = bytearray(), progress_notices()
    with (
        _session() as session,
        session.get(address, stream=True, timeout=_TIMEOUT_SECONDS) as response,
    ):
        response.raise_for_status()
        for chunk in response.iter_content(2**16):
            content += chunk
            if len(content) > limits.MOST_FILE_BYTES:
                raise DownloadError("it sends far more than the recordings")
            show(f"downloaded {len(content) / 1e6:.1f} MB")
    return bytes(content)


def _session() -> "Session":
    """Trust the system's certificates as well as those of ``requests``, as pip does.

    A hospital's proxy often signs every site with a certificate that only the system knows.
    """
    import requests
    import truststore

    class WithSystemCertificates(requests.adapters.HTTPAdapter):
        def build_connection_pool_key_attributes(self, *arguments: Any, **options: Any) -> Any:
            host, pool = super().build_connection_pool_key_attributes(*arguments, **options)
            return host, {**pool, "ssl_context": truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}

    session = requests.Session()
    session.mount("https://", WithSystemCertificates())
    return session


def _may_pass(error: "RequestException", answered: bool) -> bool:
    """Tell whether an error is worth another try.

    A server that has never answered is not tried again, so that being offline shows at once.
    """
    if error.response is not None:
        return error.response.status_code in _PASSING_STATUSES
    return answered or _broke_off(error)


def _broke_off(error: "RequestException") -> bool:
    from urllib3.exceptions import ProtocolError

    return any(isinstance(cause, ProtocolError) for cause in error.args)


def _pause_asked_for(error: "RequestException") -> int:
    asked = "" if error.response is None else error.response.headers.get("Retry-After", "")
    return min(int(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() else 0


def _in_words(error: "RequestException") -> str:
    from requests import exceptions

    if error.response is not None:
        status = error.response.status_code
        later = "; it limits downloads, so try again in an hour" if status in (403, 429) else ""
        return f"it answered with the error {status}{later}"
    if isinstance(error, exceptions.SSLError):
        return (
            "its certificate is not trusted. If your network has a certificate of its own, name "
            "that file in REQUESTS_CA_BUNDLE"
        )
    if isinstance(error, exceptions.ProxyError):
        return "your proxy could not be reached; check HTTPS_PROXY"
    if isinstance(error, exceptions.Timeout):
        return f"it did not answer within {_TIMEOUT_SECONDS} seconds"
    if _broke_off(error):
        return "the connection broke off"
    if isinstance(error, exceptions.ConnectionError):
        return "it could not be reached; is this computer online?"
    return "that is no address from which a file can be downloaded"
