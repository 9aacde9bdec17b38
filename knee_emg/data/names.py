"""Recognise the names that people give to signals, units, diagnoses and activities."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from knee_emg.targets import ABNORMAL, HEALTHY

QUADRICEPS, HAMSTRINGS = ("RF", "VM", "VL", "VI"), ("BF", "ST", "SM", "MH", "LH")

_NOT_A_MUSCLE = re.compile(
    r"\b(angle|angulo|flexo|flexion|extension|goni\w*|force|fuerza|torque|moment|grf|cop|acc|accel"
    r"\w*|acel\w*|gyro?\w*|giro\w*|mag|magnet\w*|imu|quat\w*|[fmcag][xyz]|[xyz]|digitals?|trigger"
    r"|sync|marker|events?|frame|sample|muestra|index|unnamed|id|label|class|subject|trial|notes?"
    r"|comments?|tilt|rotation|a[bd]duction|pelvis|lumbar|velocity|position|footswitch|temp\w*)\b"
)
_NEVER_EMG = re.compile(
    r"\b((acc|gyr|mag)[xyz]|eeg|eog|\w*winkel|\w*kraft|forces|forca|impedance)\b"
)
# Sensors that are plugged into an EMG system, which then heads them as it does its muscles.
_OTHER_SENSOR = re.compile(
    r"\b(e[ck]g\w*|ele[ck]tro[ck]ardio\w*|heart|herz|\w*switch\w*|\w*schalter|interrupt[eo]\w*"
    r"|[lr]?fs[wr]|foot ?(sw|contact)|pressure\w*|press?ion|pressao|insoles?|load ?cell"
    r"|[lrv]?grf[xyz]?|ground reaction|(force)?plat(es?|e?forme?s?|aforma)|\w*messplatte)\b"
)
# These yield to a muscle's name beside them, as in "VM activity".
_SELDOM_EMG = re.compile(
    r"\b(p[xyz]|cop[xyz]|fp|s[iy]nc\w*|trig|ttl|stim\w*|status|counter|nseq|battery|fsr|switch"
    r"|heel|toe|eda|gsr|ppg|resp\w*|pressure|load|speed|act|activity|task|condition|group|session"
    r"|rep|repetition|participant|patient|samples|frames|subframe|amostra|roll|pitch|yaw"
    r"|[lr]?fs|[lr](heel|toe)|foot|contact|mat|tapis|druck|amti|kistler|bertec|pedar|hr"
    r"|(tek|rs|foot|mat) ?scan|zebris|gaitrite)\b"
)
_SPARE_WORD = re.compile(
    r"\d+|channel|chan|ch|kanal|canal|analog|analogue|input|in|ai|ain|adc|aux|voltage|volts?|v|a"
    r"|dev|pin|bnc|generic|electric|potential|nothing|none|empty|unused|spare|not|used|nc"
)
_DERIVED = re.compile(r"\b(rms|env|envelope|envolvente|envoltoria|rectified|integrated|iemg)\b")
_TIME = re.compile(
    r"\b((all)?times?|time(stamps?|vec\w*|axis)|tiempo|tempo|temps|zeit|seconds|segundos|sekunden)\b"
    r"|^t$|^x s \d+$"
)
_COUNTER = re.compile(r"(sub ?)?frames?|sample( index)?|index|nseq|unnamed \d+|digitals|")

MILLIVOLTS, MVC = "mV", "%MVC"
_TO_MILLIVOLTS = {
    **dict.fromkeys(["v", "volt", "volts", "voltios"], 1e3),
    **dict.fromkeys(["mv", "millivolt", "millivolts", "milivoltios"], 1.0),
    **dict.fromkeys(["uv", "μv", "microv", "microvolt", "microvolts", "microvoltios"], 1e-3),
    "nv": 1e-6,
}
_TO_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "seg", "seconds", "segundos"], 1.0),
    **dict.fromkeys(["ms", "msec", "millisec", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "μsec", "microsec"], 1e-6),
}
_OTHER_UNITS = re.compile(
    r"deg\w*|grados|°|rad|k?n|n\.?m?m|[cm]?m|g|kg|(deg|°|rad|m|mm)/s\S*|k?pa|psi|n/cm2|mmhg|bpm"
)
_UNIT_SUFFIX = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[_ /,]((?:% )?[^_ /,()\[\]]+)$")

_LABEL_WORDS = {
    HEALTHY: "healthy normal control controls ctrl hc asymptomatic negative n h 0 0.0 no false "
    "sano sana saludable gesund kontrolle saudavel controle",
    ABNORMAL: "abnormal patient pathological pathologic pathology injured unhealthy symptomatic "
    "affected case positive oa koa osteoarthritis a 1 1.0 yes true anormal paciente patologico "
    "lesionado enfermo krank doente",
}
_LABELS = {word: label for label, words in _LABEL_WORDS.items() for word in words.split()}
USUAL_ACTIVITIES = ("walking", "standing", "sitting")
_ACTIVITIES = {
    **dict.fromkeys(["walk", "gait", "mar", "marcha", "caminar"], "walking"),
    **dict.fromkeys(["stand", "pie", "de pie"], "standing"),
    **dict.fromkeys(["sit", "seated", "sen", "sentado"], "sitting"),
}


def plain(text: str) -> str:
    """Write a text in lower case, without accents or stray spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(
        "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).split()
    )


def words(name: str) -> list[str]:
    """Split a name into its plain words and numbers."""
    return re.findall(r"[^\W\d_]+|\d+", plain(name))


def parted(name: str) -> str:
    """Put spaces between the words of ``LeftFootSwitch`` or ``EMGTime``."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)


def _holds(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.search(" ".join(words(form))) for form in {name, parted(name)})


def is_time(name: str, unit: str = "") -> bool:
    """Tell whether a column holds times."""
    return _holds(_TIME, name) or to_seconds(unit) is not None


def is_bookkeeping(name: str, unit: str = "") -> bool:
    """Tell whether a column is a clock or a counter, which nobody misses if left out."""
    return is_time(name, unit) or bool(_COUNTER.fullmatch(" ".join(words(name))))


def is_other_signal(name: str, unit: str = "") -> bool:
    """Tell whether a column holds times, angles, forces, inertial data or bookkeeping."""
    spaced = " ".join(words(name))
    by_name = _NOT_A_MUSCLE.search(spaced) or _NEVER_EMG.search(spaced) or is_other_sensor(name)
    return bool(by_name or is_time(name, unit) or _OTHER_UNITS.fullmatch(plain(unit)))


def is_other_sensor(name: str) -> bool:
    """Tell whether a column is an ECG, a switch, a pressure sensor or a force plate."""
    return _holds(_OTHER_SENSOR, name)


def is_seldom_emg(name: str) -> bool:
    """Tell whether a name is one that EMG has only if a muscle is named beside it."""
    # The Mag of AddMag is the adductor magnus, not a magnetometer.
    return _holds(_SELDOM_EMG, name) or is_other_signal(parted(name).replace(" Mag", ""))


def is_spare(name: str) -> bool:
    """Tell whether a column is an input that nobody named, as ``Channel_08``."""
    return all(map(_SPARE_WORD.fullmatch, words(name)))


def is_digital_pin(name: str) -> bool:
    """Tell whether a column is named as a digital input or output is, such as ``I1`` or ``DO2``."""
    return bool(re.fullmatch(r"(d|d?i|d?o|dio|gpio) \d+", " ".join(words(name))))


def is_derived(name: str) -> bool:
    """Tell whether a column was computed from EMG, as an envelope is."""
    return bool(_DERIVED.search(" ".join(words(name))))


def to_millivolts(unit: str) -> float | None:
    """Give the millivolts in one of this unit, or None if it is no voltage."""
    return _TO_MILLIVOLTS.get(plain(unit))


def is_mvc(unit: str) -> bool:
    """Tell whether a unit is per cent of a maximum voluntary (isometric) contraction."""
    return bool(re.fullmatch(r"(%|percent) ?(of )?mvi?c", plain(unit)))


def to_seconds(unit: str) -> float | None:
    """Give the seconds in one of this unit, or None if it is no time."""
    return _TO_SECONDS.get(plain(unit))


def is_unit(text: str) -> bool:
    """Tell whether a text is any unit that we know."""
    of_emg = to_millivolts(text) or is_mvc(text)
    return bool(of_emg or to_seconds(text) or _OTHER_UNITS.fullmatch(plain(text)))


def split_unit(heading: str) -> tuple[str, str]:
    """Take a unit off the end of a column's heading.

    >>> split_unit("VM (uV)"), split_unit("time_ms"), split_unit("VM (left)")
    (('VM', 'uV'), ('time', 'ms'), ('VM (left)', ''))
    """
    heading = " ".join(unicodedata.normalize("NFKC", heading).split())
    found = _UNIT_SUFFIX.search(heading)
    if found and found.start():
        bracketed, bare = (group.strip() for group in found.groups(""))
        # A bracketed "kV" is kept as a unit too, so that it is refused and not read as mV.
        if (
            is_unit(bracketed)
            or re.fullmatch(r"\SV", bracketed)
            or to_millivolts(bare)
            or is_mvc(bare)
            or to_seconds(bare)
        ):
            return heading[: found.start()].strip(" ,_"), bracketed or bare
    return heading, ""


def unit_name(millivolts: float) -> str:
    """Give the usual spelling of a unit, from what `to_millivolts` gave."""
    return {1e3: "V", 1.0: "mV", 1e-3: "uV", 1e-6: "nV"}[millivolts]


def label_of(text: str) -> int | None:
    """Read a word for a diagnosis as `HEALTHY` or `ABNORMAL`, or give None."""
    return _LABELS.get(plain(text).rstrip("."))


def column_of(heading: str) -> str:
    """Simplify a heading for matching, so ``Walking speed (m/s)`` is ``walking_speed_m_s``."""
    return re.sub(r"\W+", "_", plain(heading)).strip("_")


def activity_of(text: str) -> str:
    """Give our name for an activity, so ``gait`` is ``walking``. Others keep their own."""
    word = plain(text).rstrip(".")
    return _ACTIVITIES.get(word, word)


def activities_named(texts: Iterable[str], known: Sequence[str]) -> list[str]:
    """Read what ``--activities`` was given. A comma parts two names, unless it is in a known one.

    Examples
    --------
    >>> activities_named(["Stairs, up,walk"], ["stairs, up", "walking"])
    ['stairs, up', 'walking']
    """
    spellings = {activity_of(name): name for name in known} | {name: name for name in known}
    found = []
    for text in texts:
        parts = text.split(",")
        while parts:
            for end in range(len(parts), 0, -1):  # the longest name first
                name = ",".join(parts[:end])
                match = spellings.get(name) or spellings.get(activity_of(name))
                if match:
                    break
            found.append(match or activity_of(name))
            parts = parts[end:]
    return [name for name in found if name]
