"""The words by which files say yes, no, no answer, a total or a unit.

The lists cover English and Indonesian, and the commonest forms of a few other languages, which are
model-translated. A word that is not here gets a warning or an error, and never a guess.
"""

import re
import unicodedata
from collections.abc import Iterable

_YES_AND_NO = (
    ("true", "false"), ("t", "f"), ("yes", "no"), ("y", "n"), ("ya", "tidak"), ("benar", "salah"),
    ("si", "no"), ("verdadero", "falso"), ("oui", "non"), ("vrai", "faux"), ("sim", "nao"),
    ("ja", "nein"), ("wahr", "falsch"),
)  # fmt: skip
_NO_ANSWER = re.compile(
    r"(system |user )?missing( values?| data)?|(dont|do not|does not|doesnt) (know|remember)"
    r"|dk|dk ?(na|nr|ref)|n ?a|n ?r|ns ?n[cr]|nsp|niu|unknown|refus(ed|al|e)?( to answer)?"
    r"|no (answer|response|reply|data|information)|non ?response|inapplicable|undetermined"
    r"|not (applicable|stated|reported|known|asked|answered|available|specified|in universe)"
    r"|(prefer not|declined) to (say|answer)|unspecified|invalid|suppressed"
    r"|(tidak|tdk) (tahu|menjawab|berlaku|terjawab|ada jawaban|ada data|diketahui|ditanyakan)"
    r"|tt|menolak( menjawab)?|no (sabe|responde|contesta|aplica|especificado|informa)"
    r"|sin (dato|datos|informacion|respuesta)|ignorado|nao (sabe|respondeu|se aplica|informado)"
    r"|ne sait pas|sans (reponse|objet)|non (reponse|declare|concerne)|manquant"
    r"|keine angabe|weiss nicht|verweigert|trifft nicht zu"
)
TOTAL = (
    r"(?i)\W*((grand |sub[- ]?)?total[se]?|jumlah|insgesamt|итого|всего)([\s:/(-].*)?"
    r"|.*[\s/(-](sub-?)?total\)?|all (areas|districts|regions|provinces)|合计|总计|合計"
    r"|(national |provincial )?average|overall|rata-rata|national|nasional"
)
_CURRENCIES = r"rp\.?|idr|usd|eur|gbp|php|vnd|inr|rs\.?|rm|us\$|r\$|[$€£¥₹₱₫₦]"
_MEASURES = (
    r"[%‰]|pct|percent|persen|km[2²]?|m[2²]|cm|mm|ha|kg|kwh|kcal|kkal|°c|years?|yrs?|tahun"
    r"|people|persons?|orang|jiwa|(?:people|persons|jiwa)? ?/ ?km[2²]|rupiah"
)
UNIT_BEFORE, UNIT_AFTER = f"%|{_CURRENCIES}", f"{_MEASURES}|{_CURRENCIES}"


def same_word(text: object) -> str:
    """Without case, spacing, or a number in front, as in '1. Urban'."""
    plain = " ".join(unicodedata.normalize("NFKC", str(text)).casefold().replace("’", "'").split())
    return re.sub(r"^(\[-?\d+\] ?|-?\d+(\.|\)|:| ?=| -) ?)(?=[^\W\d])", "", plain)


def _bare(text: object) -> str:
    letters = unicodedata.normalize("NFKD", same_word(text)).encode("ascii", "ignore").decode()
    return " ".join(re.sub(r"[^a-z0-9]", " ", re.sub(r"['.]", "", letters)).split())


def means_no_answer(label: str) -> bool:
    """Also several such reasons in one label, as in "Don't know / refused"."""
    parts = [_bare(each) for each in re.split(r"[/,;(]| or | atau ", label)]
    return bool(_NO_ANSWER.fullmatch(_bare(label))) or all(map(_NO_ANSWER.fullmatch, parts))


def truth_of(words: Iterable[object]) -> dict[object, float] | None:
    """1 or 0 for each of these distinct words, if all are one language's yes or no."""
    bare = {word: _bare(word) for word in words}
    for yes, no in _YES_AND_NO:
        if bare and set(bare.values()) <= {yes, no}:
            return {word: float(each == yes) for word, each in bare.items()}
    return None
