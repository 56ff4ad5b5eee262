"""What a heading says: which column it is, the age of its fish, and its units.

A heading has a part for each of its rows, from the top. The lists here can only lead us to take a
column under its usual name, or to ask. A word that they lack costs a question.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

Heading = tuple[str, ...]

# The whole of a heading, without its case, spacing, units and footnote marks.
USUAL = {
    "year": "(brood|spawn(ing)?|return|run|calendar)?(years?|yr)|by|brood|(year|yr)class|cohort",
    "spawners": "(total)?(adult)?(spawners?|spawn(ing)?(stock|escapement)?|sp|spwn|esc(ap(ement)?)?"
    "|ssb|s|stock|parents|adults?|efs)(bio(mass)?)?",
    "recruits": "(total)?(adult|brood(year)?)?(rec(ruits?|ruitment)?|returns?|r)(total)?",
    "stock": "(stock|river|population|system|cu|conservationunit)(name|nm)?",
    "harvest": "(total)?(catch(es)?|landings|harv(est)?|hvst|h|removals)",
    "run": "(tot(al)?)?run(size)?|n",
    "se": "se|std?err(or)?|standarderror",
    "escapement_cv": "(esc(apement)?|spawn(ers)?)cv|cv(e|s|esc(apement)?)",
    "harvest_cv": "(harv(est)?|catch)cv|cv(h|harvest|catch)",
    "age": "ages?(years|group|class)?",
    "natural_mortality": "m|(nat(ural)?)?mort(ality)?|natm(or)?",
    "maturity": "(prop(ortion)?)?mat(ure|urity)?(ogive|prop)?",
    "stock_weight": "(stock|mean|s)?(weight|wt|w)|west|waa",
    "selectivity": "sel(ex|ection|ectivity)?|f|exploitationpattern|partialrecruitment|"
    "vulnerability",
    "catch_weight": "(catch|c)(weight|wt|w)|weca",
    "f_before_spawning": "fbeforespawning|pf|fprop|propf|harvestspwn",
    "m_before_spawning": "mbeforespawning|pm|mprop|propm|mspwn",
    "female_share": "femaleshare|prop(ortion)?female",
}
USUAL |= {"escapement": USUAL["spawners"], "catch": USUAL["harvest"]}
SOME_SPAWNERS = r"\b(wild|natural|hatch|stray|stocked|enhanced|[hn]osa?\b|unmarked)"
# A column of counts with one of these in its heading could be meant instead, or as well.
_RIVAL = {
    "spawners": rf"spawn|\besc|ssb|\befs|\b(fe)?males?\b|stock size|{SOME_SPAWNERS}",
    "recruits": r"\brec|\bret\b|return|(^|; )(total|sum)$",
    "harvest": r"catch|harv|landing|remov|commercial|sport|subsist|brood ?stock|\bfishery",
    "run": r"\brun\b|return|(^|; )total$",
}
_RIVAL["escapement"] = _RIVAL["spawners"]
_NO_COUNT = (
    r"\b(lo|hi|low|high|lower|upper|lwr|upr|[lu]?c[il]|min|max|cv|se|sd|std|var|log|ln|dev|rate|"
    r"ratio|per|percent\w*|pct|prop\w*|share|survival|goal|index|year|yr|releases?|length)\b|[%/]"
)
_FOOTNOTE = r"(?<!10)[¹²³⁰-ⁿʰ-ʸᵃ-ᶿ]+|(?<!10)\^\w\b|[*†‡§]+|\([a-z1-9]\)| [a-z1-9]/$"
_SCALES = {
    "billion": r"billions?|10\^?[9⁹]|1?e\+?0?9",
    "million": r"millions?|10\^?[6⁶]|1?e\+?0?6|1[, ]?000[, ]?000s?",
    "thousand": r"thousands?|thous|10\^?[3³]|1?e\+?0?3|(1[, ]?)?000['’]?s?t?|k|kt|kilotonnes?",
    "hundred": r"hundreds?|100s",
}
_MEASURES = {  # the first that is said holds, so "number of redds" is in redds
    "tonnes": r"(?<!^[sr] )t(?! ?[-+] ?\w)|mt|kt|000t|(metric |kilo)?ton(ne)?s?",
    "kilograms": r"kg|kilograms?",
    "pounds": r"lbs?|pounds?",
    "eggs": r"eggs?|ova|fecundity",
    "biomass": r"[a-z]*(ssb|biomass)[a-z]*|bio|weight",
    "redds": r"redds|redd ?counts?|nests",
    "pairs": r"pairs",
    "juveniles": r"smolts?|fry|parr",
    "index": r"index|indices|cpue|density|(per |(?<=/))(km|ha|miles?)",
    "females": r"females?|femelles?|hens|efs|^eff$|♀|(?<=spawners \()f(?=\))",
    "males": r"males?|♂",
    "fish": r"fish|numbers?|nos?|individuals",
}
_UNIT = [*_SCALES.values(), *(_MEASURES[k] for k in ("tonnes", "kilograms", "pounds", "fish"))]
_FILLER = "in|of|x|(effective )?female|(at|by) age(?! ?\\d)"
_AGE = re.compile(r"(\D*?)(\d(?:[.,_]|sub)\d|\d\d?)(?: or \d\.\d)?(\D*)")


def key(name: Any) -> str:
    """Without case, spacing or punctuation, but 1.2 is not 12."""
    return re.sub(r"(?!(?<=\d)\.\d)[^\w/%]|_", "", str(name).casefold())


def spaced(text: str) -> str:
    """In lower case, with a space between its words however they were joined."""
    joints = r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<!\d)[._]|[._](?!\d)"
    return re.sub(joints, " ", text).lower().strip()


def _word(pattern: str) -> str:
    return rf"(?<![a-z\d])x?(?:{pattern})(?![a-z\d])"


@lru_cache(maxsize=10_000)
def _bare(part: str) -> str:
    text = re.sub(_FOOTNOTE, "", spaced(part))
    return re.sub(_word("|".join([*_UNIT, _FILLER])), "", text).strip(" ,()[]")


def names_of(heading: Heading) -> set[str]:
    """What it may be called: its lowest part that says something, alone or with those above."""
    parts = [part for part in map(key, map(_bare, heading)) if part.strip("%")]
    names = {"".join(parts[at:]).strip("%") for at in range(len(parts))}
    if len(parts) > 1 and parts[-1] in ("total", "value", "median", "estimate", "mean", "yr"):
        names |= {"".join(parts[at:-1]) for at in range(len(parts) - 1)}
    return names


def is_usual(heading: Heading, role: str) -> bool:
    names = names_of(heading)
    if role == "recruits":  # as in "Recruitment (age 3)", which is not one age of a return
        aged = r"(rec[a-z]*?|r)(?:at)?(?:age|wr)\d\d?|age\d\d?(rec[a-z]*)"
        names |= {match[1] or match[2] for name in names if (match := re.fullmatch(aged, name))}
    # In a workbook, a raised footnote mark arrives as one more letter or digit.
    names |= {name[:-1] for name in names if re.fullmatch("[a-z]{6,}[a-d1-9]", name)}
    other_fish = rf"{SOME_SPAWNERS}|\b(recruit|return)s?\b"
    if role in ("spawners", "escapement") and re.search(other_fish, _bare(" ".join(heading))):
        return False
    return role in USUAL and any(re.fullmatch(USUAL[role], name) for name in names)


def is_rival(heading: Heading, role: str) -> bool:
    text = re.sub(r"brood ?(year|yr) ", "", spaced("; ".join(heading)))
    if role != "recruits" and re.search(r"\brec|return", text):
        return False
    return bool(re.search(_RIVAL.get(role, "(?!)"), text) and not re.search(_NO_COUNT, text))


def age_in(heading: Heading) -> tuple[str, str] | None:
    """The age as it is written, such as "4" or "1.2", and the wording around it."""
    if heading and key(heading[-1]) in ("total", "sum"):
        return None
    for part in reversed(heading):
        if match := _AGE.fullmatch(re.sub(r"(?i)\+|plus|and (up|older)", "", _bare(part))):
            before, label, after = key(match[1]), match[2], key(match[3])
            named = re.fullmatch(r".*(ages?|wr)|[axrnp]|re[ct][a-z]*", before)
            bare = not before and after != "%"
            if named or bare or (before and "." in label) or re.match("yr|year", after):
                return label, before + after
    return None


def age_sets(headings: Sequence[Heading]) -> list[list[int]]:
    """Groups of two or more columns whose headings differ only in the age."""
    sets: dict[tuple, list[dict[str, int]]] = defaultdict(lambda: [{}])
    for column, heading in enumerate(headings):
        # Files list sizes by age too, but those count no fish.
        if (age := age_in(heading)) and not re.search("len|weight", age[1]):
            alike = sets[age[1], "." in age[0]]
            if age[0] in alike[-1]:  # the same ages again, as when shares follow counts
                alike.append({})
            alike[-1][age[0]] = column
    return [list(one.values()) for alike in sets.values() for one in alike if len(one) > 1]


def total_ages(headings: Sequence[Heading]) -> list[float]:
    """Each column's age in years from the brood year, or NaN where the heading gives none.

    European notation counts winters in fresh water and at sea, so a fish aged 1.3 is 5. Gilbert
    and Rich's begins with the total, and calls the same fish 52. Only the whole set can show which
    notation two digits are in.
    """
    labels = [(age_in(heading) or ("",))[0] for heading in headings]
    digits = [[int(digit) for digit in re.findall(r"\d", label)] for label in labels]
    pairs = len(labels) > 1 and all(len(pair) == 2 for pair in digits)
    dotted = any(re.search("[.,]", label) for label in labels)
    if pairs and not dotted and all(total >= fresh >= 1 for total, fresh in digits):
        return [total for total, _ in digits]
    european = pairs and "10" not in labels
    return [
        float(label or "nan") if not european and label.isdecimal() == bool(label) else sum(own) + 1
        for label, own in zip(labels, digits, strict=True)
    ]


def _said(patterns: dict[str, str], text: str) -> list[str]:
    return [name for name, pattern in patterns.items() if re.search(_word(pattern), spaced(text))]


def one_sex(text: str) -> str:
    sexes = {"females", "males"}.intersection(_said(_MEASURES, text))
    return sexes.pop() if len(sexes) == 1 else ""


def unit_of(text: str) -> tuple[str, str]:
    """The scale and the measure, such as "thousand" and "tonnes". Either may be empty."""
    said = [one for one in _said(_MEASURES, text) if not one.endswith("males") or one_sex(text)]
    return [*_said(_SCALES, text), ""][0], [*said, ""][0]


def with_notes(spawners: str, others: str, notes: Sequence[str], other: str) -> tuple[str, str]:
    """Two headings, each with the words of a title or note that bear on it.

    `other` is the second one's role. Words that are about neither count against the spawners.
    """
    for note in notes:
        # In a sentence, a lone t or Mt is a unit only in brackets.
        words = re.sub(r"(?<![(\w^])[A-Za-z]{1,2}\b(?!\))", "", note)
        for clause in re.split(r"[;,]|\. | and (?!(?:fe)?males)", words):
            text = spaced(clause)
            theirs = re.search(_RIVAL[other], text) or unit_of(clause)[1] == "juveniles"
            neither = not (theirs or re.search(_RIVAL["harvest"], text))
            if re.search(r"spawn|\besc|ssb", text) or neither:
                spawners += f"; {clause}"
            elif theirs:
                others += f"; {clause}"
    return spawners, others


def why_units_differ(spawners: str, others: str, ratio: float) -> str:
    """What two headings say of their units, if these seem to differ.

    `ratio` is the second count over the first. Where one heading says "thousands" and the other
    does not, it tells whether the word was meant for both.
    """
    (scale, measure), (other_scale, other_measure) = units = unit_of(spawners), unit_of(others)
    measures = {measure or "fish", other_measure or "fish"}
    if "biomass" in measures and measures <= {"biomass", "tonnes", "kilograms", "pounds"}:
        measures = {"biomass"}
    scaled = scale != other_scale and (bool(scale and other_scale) or not 1 / 30 < ratio < 30)
    if len(measures) == 1 and not scaled and one_sex(spawners) == one_sex(others):
        return ""
    said = [
        " ".join(dict.fromkeys(filter(None, [own[0], one_sex(text), own[1]])))
        for own, text in zip(units, (spawners, others), strict=True)
    ]
    return " against ".join(f"“{words}”" if words else "plain counts" for words in said)
