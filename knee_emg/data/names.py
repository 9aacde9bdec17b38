"""What people call muscles, units, diagnoses and activities, in English and Spanish."""

import re
import unicodedata

from knee_emg.data.cohort import ABNORMAL, HEALTHY

# The order is that of a recording's channels; the UCI set's four come first.
_MUSCLES = {
    "RF": "rectus femoris, recto femoral, recto anterior, rect fem, rectus fem, rec fem",
    "BF": "biceps femoris, biceps femoral, biceps crural, biceps fem, bic fem, bflh, "
    "biceps femoris long head",
    "VM": "vastus medialis, vasto medial, vasto interno, vastus internus, vast med, vas med, vmo",
    "ST": "semitendinosus, semitendinoso, semitend, semiten",
    "VL": "vastus lateralis, vasto lateral, vasto externo, vastus externus, vast lat, vas lat",
    "VI": "vastus intermedius, vasto intermedio",
    "SM": "semimembranosus, semimembranoso, semimem",
    "MG": "medial gastrocnemius, gastrocnemius medialis, gastrocnemius medial, medial gastroc, "
    "gastrocnemio medial, gemelo interno, gemelo medial, med gas, med gastro, gas med",
    "LG": "lateral gastrocnemius, gastrocnemius lateralis, gastrocnemius lateral, lateral gastroc, "
    "gastrocnemio lateral, gemelo externo, gemelo lateral, lat gas, lat gastro, gas lat",
    "TA": "tibialis anterior, tibial anterior, tib ant",
    "SOL": "soleus, soleo",
    "PL": "peroneus longus, fibularis longus, peroneo largo",
    "GMAX": "gluteus maximus, gluteo mayor, glut max",
    "GMED": "gluteus medius, gluteo medio, glut med",
    "TFL": "tensor fasciae latae, tensor fascia lata, tensor de la fascia lata",
    "AL": "adductor longus, aductor largo",
    "MH": "medial hamstrings, medial hamstring",
    "LH": "lateral hamstrings, lateral hamstring",
}
QUADRICEPS, HAMSTRINGS = ("RF", "VM", "VL", "VI"), ("BF", "ST", "SM", "MH", "LH")
_BY_SPELLING = {
    spelling.replace(" ", ""): muscle
    for muscle, spellings in _MUSCLES.items()
    for spelling in (muscle.lower(), *spellings.split(","))
}
_OTHER_MUSCLE = re.compile(
    r"\b(s?emg|vast[uo]|rect[uo]|glut|gastroc|gemelo|hamstring|isquio|quad|cuadri|tibial|perone"
    r"|fibular|a[bd]*ductor|flexor|extensor|biceps|triceps|delt|trap|pectoral|erector|obliqu"
    r"|sartori|gracil|poplite|psoas|iliop|latissimus|brachi|muscle|musculo)"
)
_NOT_A_MUSCLE = re.compile(
    r"\b(angle|angulo|flexo|flexion|extension|goni\w*|force|fuerza|torque|moment|grf|cop|acc|accel"
    r"\w*|acel\w*|gyro?\w*|giro\w*|mag|magnet\w*|imu|quat\w*|[fmcag][xyz]|[xyz]|digitals?|trigger"
    r"|sync|marker|events?|frame|sample|muestra|index|unnamed|id|label|class|subject|trial|notes?"
    r"|comments?|tilt|rotation|a[bd]duction|pelvis|lumbar|velocity|position|footswitch|temp\w*)\b"
)
_TIME = re.compile(r"\b(time|times|tiempo|timestamp|seconds|segundos)\b|^t$")
_SIDES = {
    **dict.fromkeys(["l", "lt", "left", "izq", "izquierdo", "izquierda"], "L"),
    **dict.fromkeys(["r", "rt", "right", "der", "derecho", "derecha"], "R"),
}
_FILLER = {"emg", "semg", "raw", "muscle", "musculo", "sensor", "channel", "canal", "ch", "voltage"}

_TO_MILLIVOLTS = {
    **dict.fromkeys(["v", "volt", "volts", "voltios"], 1e3),
    **dict.fromkeys(["mv", "millivolt", "millivolts", "milivoltios"], 1.0),
    **dict.fromkeys(["uv", "μv", "microv", "microvolt", "microvolts", "microvoltios"], 1e-3),
    "nv": 1e-6,
}
_TO_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "seg", "seconds", "segundos"], 1.0),
    **dict.fromkeys(["ms", "msec", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs"], 1e-6),
}
_OTHER_UNITS = re.compile(r"deg\w*|grados|°|rad|k?n|n\.?m?m|[cm]?m|g|kg|(deg|°|rad|m|mm)/s\S*")
_UNIT_SUFFIX = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[_ /,]([^_ /,()\[\]]+)$")

_LABEL_WORDS = {
    HEALTHY: "healthy normal control controls ctrl hc asymptomatic negative n h 0 0.0 no false "
    "sano sana saludable",
    ABNORMAL: "abnormal patient pathological pathologic pathology injured unhealthy symptomatic "
    "affected case positive oa koa osteoarthritis a 1 1.0 yes true anormal paciente patologico "
    "lesionado enfermo",
}
_LABELS = {word: label for label, words in _LABEL_WORDS.items() for word in words.split()}
USUAL_ACTIVITIES = ("walking", "standing", "sitting")
_ACTIVITIES = {
    **dict.fromkeys(["walk", "gait", "mar", "marcha", "caminar"], "walking"),
    **dict.fromkeys(["stand", "pie", "de pie"], "standing"),
    **dict.fromkeys(["sit", "seated", "sen", "sentado"], "sitting"),
}


def plain(text: str) -> str:
    """Lower case, without accents or stray spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(
        "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).split()
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", plain(name))


def muscle_and_side(name: str) -> tuple[str, str] | None:
    """The abbreviation of a muscle that we know, and ``L``, ``R`` or nothing."""
    for part in (name, *re.split(r"[:()]", name)):
        words = [word for word in _words(part) if word not in _FILLER and not word.isdigit()]
        if muscle := _BY_SPELLING.get("".join(word for word in words if word not in _SIDES)):
            return muscle, next((_SIDES[word] for word in words if word in _SIDES), "")
    return None


def sounds_like_muscle(name: str) -> bool:
    return bool(muscle_and_side(name) or _OTHER_MUSCLE.search(" ".join(_words(name))))


def is_time(name: str, unit: str = "") -> bool:
    return bool(_TIME.search(" ".join(_words(name)))) or to_seconds(unit) is not None


def is_other_signal(name: str, unit: str = "") -> bool:
    """Time, angle, force, inertial and bookkeeping columns."""
    by_name = _NOT_A_MUSCLE.search(" ".join(_words(name)))
    return bool(by_name or is_time(name, unit) or _OTHER_UNITS.fullmatch(plain(unit)))


def muscle_order(name: str) -> tuple[int, str]:
    known = list(_MUSCLES)
    stem = name.split("_")[0]
    return known.index(stem) if stem in known else len(known), plain(name)


def to_millivolts(unit: str) -> float | None:
    return _TO_MILLIVOLTS.get(plain(unit))


def to_seconds(unit: str) -> float | None:
    return _TO_SECONDS.get(plain(unit))


def is_unit(text: str) -> bool:
    return bool(to_millivolts(text) or to_seconds(text) or _OTHER_UNITS.fullmatch(plain(text)))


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
            or to_seconds(bare)
        ):
            return heading[: found.start()].strip(" ,_"), bracketed or bare
    return heading, ""


def label_of(text: str) -> int | None:
    return _LABELS.get(plain(text).rstrip("."))


def activity_of(text: str) -> str:
    word = plain(text).rstrip(".")
    return _ACTIVITIES.get(word, word)
