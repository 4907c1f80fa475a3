"""What the labels in a table mean: which are species, and which are one name spelt two ways."""

import re
import unicodedata
from difflib import SequenceMatcher
from functools import cache

# In the languages of whaling, and as scientific names and codes; without accents or "whale".
SPECIES = {
    "humpback": "hump(back)?|megaptera.*|.*novaeangliae|jorobada|yubarta|jubarte|bosse|buckel|"
    "knol|hnufubakur|bultrug|горбач|горбатыи|サトウ|座頭|hb|hw|huw",
    "blue": "blue|.*musculus|azul|bleue?|blau|bla|steypirey.ur|синии|シロナカス|bw|blw",
    "fin": "finn?(back)?|.*physalus|comun|commun|comum|aleta|langrey.ur|финвал|ナカス|fw|fiw",
    "sei": "sei|.*borealis|rudolphi|sandrey.ur|сеивал|イワシ|siw",
    "Bryde's": "brydes?|.*edeni|.*brydei|ニタリ|brw",
    "minke": "minke|.*acutorostrata|.*bonaerensis|vage|zwerg|hrefna|aliblanco|ミンク|mw|miw",
    "sperm": "sperm|physeter.*|.*macrocephalus|cachalote?|pott|spermasett?|кашалот|マッコウ|spw",
    "right": "right|eubalaena.*|franca|franche|nordkaper|rett|glatt|セミ|rw|srw",
    "bowhead": "bowhead|.*mysticetus|gronlands?|ホッキョク|bmy",
    "gray": "gr[ae]y|eschrichtius.*|grise?|grau|gra|серыи|コク|gw",
    "killer": "killer|orca|orcinus.*|orque|spekkhogger|シャチ",
    "pilot": "pilot|globicephala.*|calderon|grind",
    "bottlenose": "bottlenose|hyperoodon.*|nebb",
}
WHALE = re.compile(
    r"whales?|(hval|wal|val)(er|e|ur)?\b|\b(ballena|baleia|baleine|rorcual|rorqual|кит)s?\b|"
    r"クシラ|鯨|\b(de|a|s|southern|northern|north|antarctic|atlantic|pacific|common|austral)\b"
)
SHORTEST_NAME, LIKENESS = 3, 0.8


def words(text: str) -> list[str]:
    """The words and numbers of a label or a header, without case, accents or punctuation."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", parted.casefold().replace("ø", "o"))
    return re.findall(r"[^\W\d_]+|\d+", "".join(c for c in letters if not unicodedata.combining(c)))


@cache
def species_of(label: str) -> str | None:
    name = "".join(WHALE.sub(" ", " ".join(filter(str.isalpha, words(label)))).split())
    return next((one for one, names in SPECIES.items() if re.fullmatch(names, name)), None)


def spelt_alike(one: str, other: str) -> bool:
    """Whether two labels may well be one name. Area_1 and Area_2 are not, nor male and female."""
    first, second = sorted((words(one), words(other)), key=lambda found: len("".join(found)))
    short, long = "".join(first), "".join(second)
    if short == long:
        return bool(short)
    if _marks(first) != _marks(second) and _marks(first):
        return False
    if species_of(one) and species_of(other):
        return species_of(one) == species_of(other)
    if set(first) < set(second):
        return len(short) >= SHORTEST_NAME
    # Whatever they share, as "survey" in north_survey and south_survey, says nothing.
    short, long = (
        "".join(w for w in a if w not in b) for a, b in ((first, second), (second, first))
    )
    if min(len(short), len(long)) < SHORTEST_NAME:
        return False
    if long.startswith(short) or sorted(short) == sorted(long):
        return True
    return SequenceMatcher(None, short, long).ratio() > LIKENESS


def _marks(found: list[str]) -> list[str]:
    """The numbers, numerals and single letters that tell the members of a set apart."""
    return [word for word in found if re.fullmatch(r"\d+|[a-rt-z]|[ivx]+", word)]
