"""The units that a heading states, and whether those of spawners and recruits differ."""

import re

_SCALES = {
    "billion": r"billions?|10\^?[9⁹]|1e\+?0?9",
    "million": r"millions?|10\^?[6⁶]|1e\+?0?6|1[, ]?000[, ]?000s?",
    "thousand": r"thousands?|thous|10\^?[3³]|1e\+?0?3|(1[, ]?)?000['’]?s?|k|kt|kilotonnes?",
    "hundred": r"hundreds?|100s",
}
_MEASURES = {
    "tonnes": r"t(?! ?[-+] ?\w)|mt|kt|(metric |kilo)?ton(ne)?s?",
    "kilograms": r"kg|kilograms?",
    "pounds": r"lbs?|pounds?",
    "eggs": r"eggs?|fecundity",
    "fish": r"fish|numbers?|nos?|individuals",
}


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![a-z\d])x?(?:{pattern})(?![a-z\d])")


_ANY_UNIT = _word("|".join([*_SCALES.values(), *_MEASURES.values(), "in", "of", "x"]))


def without_units(text: str) -> str:
    return _ANY_UNIT.sub(" ", text)


def _unit(heading: str) -> tuple[str, str]:
    """The scale and the measure, such as "thousand" and "tonnes". Either may be empty."""
    text = re.sub(r"(?<=000)(?=t\b)", " ", heading)
    text = re.sub(r"(?i)[_.]t$", "", text) if re.fullmatch(r"(?i)[sr][_.]t", text) else text
    scale, measure = (
        next((name for name, pattern in table.items() if _word(pattern).search(text)), "")
        for table in (_SCALES, _MEASURES)
    )
    if not measure and re.search(r"(?i)ssb|biomass|weight", heading):
        measure = "biomass"
    return scale, measure


def _in_words(scale: str, measure: str) -> str:
    if measure == "biomass":
        return "a biomass"
    return "in " + " of ".join(filter(None, [scale and f"{scale}s", measure]))


def mixed_units(spawners: str, recruits: str, ratio: float) -> str | None:
    """Why the columns with these headings are in different units, if they seem to be.

    `ratio` is the usual number of recruits per spawner. Where one heading says "thousands" and
    the other says nothing, it tells whether the word was meant for both.
    """
    ours, theirs = _unit(spawners), _unit(recruits)
    measures = {ours[1] or "fish", theirs[1] or "fish"}
    if "biomass" in measures:  # of no stated weight
        differ = bool(measures & {"fish", "eggs"})
    elif any(ours) and any(theirs):
        differ = len(measures) > 1 or ours[0] != theirs[0]
    else:
        differ = len(measures) > 1 or (ours[0] != theirs[0] and not 1 / 30 < ratio < 30)
    if not differ:
        return None
    if any(ours) and any(theirs):
        return f"spawners are {_in_words(*ours)} and recruits {_in_words(*theirs)}"
    if any(ours):
        return f"spawners are {_in_words(*ours)} and recruits are not said to be"
    return f"recruits are {_in_words(*theirs)} and spawners are not said to be"
