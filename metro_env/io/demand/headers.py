"""What the words in a demand table's headings and titles mean."""

import re
from functools import lru_cache

from metro_env.messages import folded

_PLACE = r"( ?(station|stop|stn))?( complex)?( (name|id|code))?"
_OF_STATION = r"((estaci[oó]n|esta[cç][aã]o|station|gare|stazione) (de |d'|di )?)?"
# To read another heading, add it here.
_KINDS = {
    "origin": rf"(origin|orig|from|entry|source|board(ing)?|tap in|o){_PLACE}"
    rf"|(start|departure) (station|stop)( name)?|{_OF_STATION}(origen|origem|origine)"
    "|von|quelle|van|herkomst"
    "|[进進]站站?[点點]?|起[点點始]?站?|出[发發]站|乗車駅|発駅|승차역|출발역",
    "destination": rf"(destination|dest|to|exit|alight(ing)?|tap out|d){_PLACE}"
    rf"|(end|arrival) (station|stop)( name)?|{_OF_STATION}(destino|destination|destinazione)"
    "|nach|ziel|naar|bestemming"
    "|出站站?[点點]?|[终終][点點]站?|[讫訖迄]站?|到[达達]站|降車駅|着駅|하차역|도착역",
    "start": r"(period |time )?(start|begin|begins)( time| hour)?|from (time|hour)|(time|hour) from"
    "|[开開]始[时時][间間]",
    "end": r"(period |time )?(end|ends|until)( time| hour)?|to (time|hour)|(time|hour) to"
    "|(hour|period) ending"
    "|[结結]束[时時][间間]",
    "period": r"((entry|exit|departure|arrival) )?(hour|hr|time|period|interval)"
    "( (of day|band|slot|period|of exit|of entry|beginning|starting))?"
    "|hora|heure|ora|stunde|uhrzeit|uur|[时時][段间間]帯?|小[时時]|시간대?",
    "timestamp": r"((entry|exit|transit) )?(time ?stamp|date ?time)",
    "date": r"((service|business|travel|operating) )?(date|day)"
    "|fecha|data|datum|日期|日付|일자|날짜",
    "count": r"((total|estimated|average|avg|mean|number of|num|no of|sum of) )*"
    "(passengers?|pax|ridership|riders|trips?|journeys|count|demand|volume|flow)( count)?"
    "|viajes|viajeros|pasajeros|viagens|passageiros|voyageurs|voyages|passeggeri|fahrgäste|anzahl|reizigers"
    "|客流量?|人[次数數]|[运運]量|인원수?|승객수",
    # Other columns, whose values part one day's passengers, so that their rows add up.
    "part": r".*\b(fares?|tickets?|payment|cards?|media|class|gender|sex|age|purpose|line|route"
    r"|direction|mode|gate|entrance|minutes?|train|operator|via|(rider|passenger|user) type)\b.*"
    "|票[种種]|券種",
    "serial": r"(row |record |serial |s )?(id|no|nr|number|#|index)|notes?|comments?|remarks?|",
}
# Words that may stand anywhere in a heading, a title or a cell of gate counts.
_GATE_SIDES = {
    "entries": re.compile(
        r"\b(entry|entries|enter(ed|ing|s)?|board(ed|ings?)?|(tap|check) ?ins?|entradas?|"
        r"entr[ée]es?|mont[ée]es|einsteiger)\b|"
        r"^(in|ins|on|ons|inflow)\b(?! [a-z])|[进進]站|乗車|승차"
    ),
    "exits": re.compile(
        r"\b(exit(ed|ing|s)?|alight(ed|ings?)?|(tap|check) ?outs?|salidas?|sorties?|descentes"
        r"|aussteiger)\b|^(out|outs|off|offs|outflow)\b(?! [a-z])|出站|降車|하차"
    ),
}
_STATION = re.compile(
    r"(station|stop|stn|estaci[oó]n|gare)( (name|id|code))?|[车車]?站[点點名]?|駅名?|역명?"
)
_TOTAL = re.compile(
    r"(grand |sub ?)?totals?|sum|all( stations| day)?|daily|[合总總][计計]|全[日天]"
)
_TOTAL_WORD = re.compile(r"\b(sub)?totals?\b|[合总總小][计計]")
_UNITS = {
    1000: re.compile(r"(\bin |\()(thousands?\b|['\u2019]?000s?\b|1[,.]?000s\b)\)?|\(?千人次?\)?"),
    10_000: re.compile(r"\(?[万萬]人次?\)?"),
    1_000_000: re.compile(r"(\bin |\()millions?\b\)?"),
}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NUMBERED = r"(line|route|zone|week|day|page|table|sheet|part)s?"
_TIME = r"\d\d?(?:[:.h]?\d\d)?(?::00)?(?:\s*[ap]\.?m\b\.?|h\b)?"
_RANGE = re.compile(rf"(?<![\d/.:-])({_TIME})\s*(?:-|\u2013|~|to)\s*({_TIME})(?![\d/:-]|\.\d)")
_YEARS = re.compile(r"(19|20)(?P<first>\d\d)\D+(19|20)?(?P<last>\d\d)")
_ONE_TIME = re.compile(r"hour\s*(\d\d?)|(\d\d?h(?:\d\d)?|\d\d?[:.]\d\d(?::00)?|[012]\d00|[01]\d30)")


@lru_cache(maxsize=4096)
def kind_of(heading: str) -> str | None:
    """What a column with this heading holds: a key of ``_KINDS``, or None."""
    plain = words_of(heading)
    unit = unit_in(heading)
    if unit > 1:
        plain = words_of(_UNITS[unit].sub("", folded(heading)))
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, plain)), None)


@lru_cache(maxsize=4096)
def gate_side(text: str) -> str | None:
    """Whether a text speaks of "entries" or of "exits". None if of neither, or of both."""
    sides = [side for side, words in _GATE_SIDES.items() if words.search(words_of(text))]
    return sides[0] if len(sides) == 1 else None


def is_station_heading(heading: str) -> bool:
    return bool(_STATION.fullmatch(words_of(heading)))


def unit_in(text: str) -> int:
    """The unit that a text names: 1,000 for ``Passengers (thousands)``, and 1 if none."""
    plain = folded(text)
    for unit, pattern in _UNITS.items():
        found = pattern.search(plain)
        if found and not plain[: found.start()][-1:].isdigit():  # a figure in a title is no unit
            return unit
    return 1


def words_of(heading: str) -> str:
    """A heading as plain words: ``origin station`` for ``OriginStation`` or ``origin_station``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return folded(re.sub(r"[\s_.:\-/\\()]+", " ", spaced))


@lru_cache(maxsize=4096)
def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(words_of(cell)))


@lru_cache(maxsize=4096)
def mentions_total(cell: str) -> bool:
    """Whether a cell is a total's heading, or has the word in it, as ``Hill Total`` does."""
    return is_total(cell) or bool(_TOTAL_WORD.search(words_of(cell)))


def period_in(title: str) -> str:
    """The period that a title gives, or "". Ranges of years, days and lines are passed over."""
    plain = folded(title)
    if alone := _ONE_TIME.fullmatch(plain):
        return alone[1] or alone[2]
    for found in _RANGE.finditer(plain):
        before, after = plain[: found.start()], plain[found.end() :]
        is_bare = not re.search("[:hm]", found[0])
        years = _YEARS.fullmatch(found[0])
        is_other = (
            re.search(rf"\b({_MONTH}|{_NUMBERED})\s*$", before)
            or re.match(rf"\s*({_MONTH}(\W|$)|[月日号])", after)
            or (years and 0 < int(years["last"]) - int(years["first"]) < 15)
        )
        if not (is_bare and is_other):
            return found[0]
    return ""
