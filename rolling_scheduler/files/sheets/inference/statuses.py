"""Classifies the words of a column of statuses. A word that is not classified becomes a question."""

import re
from collections.abc import Iterable
from functools import partial

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import FieldSpec
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import normalize_text
from rolling_scheduler.files.sheets.inference.builder import HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.inference.cell_types import find_number, is_any, is_boolean, is_date

WORK_CHOICES = {
    "open": "it is still to do",
    "held": "it must not run yet",
    "finished": "it is done",
    "cancelled": "it will not be made",
}
ROW_CHOICES = {"included": "such a row counts", "excluded": "such a row does not count"}
SKILL_CHOICES = {"included": "the person can do the work", "excluded": "the person cannot"}
FILTER_FIELDS = "status", "active", "inactive", "valid_from", "valid_to"

_CANCELLED = r"cancell?ed|cancel|void|voided|deleted|aborted|abandoned|storniert|abgebrochen|annulee?|取消|已取消|中止"
# In order of precedence, for a cell that lists several statuses. The codes of three or four letters are SAP's.
_WORK_STATUSES = {
    "cancelled": rf"{_CANCELLED}|dlfl|dlt|lovm",
    "finished": r"(technically |fully |technisch )?(completed?|finished|done|closed|shipped|delivered|invoiced|ended|"
    r"reported as finished|(finally|fully) confirmed|comp|teco|clsd|cnf|dlv|tabg|ruck|abgs|glft|fertig|erledigt|"
    r"abgeschlossen|beendet|geliefert|terminee?|完了|完成|已完成)",
    "held": r"(\w+ )?(on ?)?hold( .*)?|held|stopped|blocked|locked|lkd|frozen|suspended|parked|deferred|postponed|"
    r"gesperrt|sper|angehalten|gestoppt",
    "paused": r"paused?|interrupted|unterbrochen|pausiert",
    "running": r"running|started|(work )?in (progress|process|work|production|arbeit|bearbeitung)|wip|progress|"
    r"begonnen|gestartet|en cours",
    "open": r"open(ed)?|new|(firm )?planned|(un)?released|to ?do|(un)?scheduled|firm(ed)?|active|created|entered|"
    r"approved|confirmed|draft|submitted|queued?|in queue|late|overdue|delayed|behind|on (time|track|schedule)|at risk|"
    r"set ?up|assigned|issued|printed|estimated|accepted|backlog|rework|normal|rush|urgent|incomplete|unfinished|"
    r"(ready|pending|waiting|awaiting|not|partial(ly)?|partly|part|nicht|teil\w*)( .*)?|material transferred|"
    r"rel|crtd|pcnf|pdlv|prt|frei|erof|trug|offen|neu|geplant|freigegeben|eroffnet|bereit|wartend",
}
_EXCLUDED = (
    rf"{_CANCELLED}|inactive|disabled|archived|obsolete|withdrawn|expired|invalid|revoked|rejected|discontinued|"
    r"retired|blocked|locked|superseded|replaced|(not|non|un|nicht) ?(active|valid|approved|available|usable|aktiv)|"
    r"inaktiv|gesperrt|ungultig|abgelehnt"
)
_INCLUDED = (
    r"active|enabled|valid|approved|released|current|ok|available|confirmed|certified|in use|effective|normal|"
    r"aktiv|gultig|frei(gegeben)?|genehmigt"
)
# For each kind of list, the further words that exclude a row and that include it.
_ROW_STATUSES = {
    "versions": (
        r"draft|new|old|closed|historic(al)?|previous|planned|pending|prototype|(under|in) (development|review|work)|"
        r"engineering|phased out|veraltet|entwurf",
        r"production|in production|submitted|default|primary|live",
    ),
    "stock": (
        r"(in )?quarantined?|(\w+ )?(on )?hold|held|(in |under |awaiting )?(quality )?(inspection|qc|qa|qi)|damaged|"
        r"defective|scrap(ped)?|restricted( use)?|non ?conforming|mrb|in transit|returned|lost|quarantane|"
        r"blocked stock|sperrbestand",
        r"unrestricted( use)?|free|good|usable|in stock|on hand|accepted|passed|low( stock)?|out of stock|verfugbar",
    ),
    "purchases": (
        r"(fully )?(received|delivered)|completed?|finished|done|closed|invoiced|to bill|arrived|geliefert|erledigt|"
        r"abgeschlossen",
        r"open|new|ordered|on order|sent|placed|issued|planned|pending|expected|shipped|in transit|late|overdue|"
        r"delayed|acknowledged|submitted|purchase( order)?|back ?order(ed)?|(partial(ly)?|partly|part|not|to|awaiting|"
        r"waiting|teil\w*)( .*)?|offen|bestellt",
    ),
    "leave": (
        r"refused|denied|declined|draft|requested|applied|submitted|to approve|(pending|awaiting|waiting)( .*)?|"
        r"not granted|beantragt",
        r"granted|taken|validated|accepted|booked|planned|scheduled|sick|completed?",
    ),
    "hours": (
        r"refused|denied|declined|draft|postponed|skipped",
        r"open|new|planned|scheduled|pending|requested|booked|published|in progress|overdue|completed?|done|closed",
    ),
    "operators": (
        r"left|terminated|resigned|former|ex employee|suspended|departed|leaver|ausgeschieden",
        r"employed|permanent|temporary|temp|full time|part time|contract(or)?|probation|present|working",
    ),
    "equipment": (
        r"scrapped|sold|lost|missing|broken|damaged|decommissioned|out of (service|order|use)|(in|under) repair|defekt",
        r"running|idle|up|ready|working|operational|in service|production|busy|set ?up|free|good",
    ),
}
_SKILL_HELD = (
    r"(fully )?(trained|qualified|certified|competent|skilled)|expert|trainer|master|advanced|proficient|intermediate|"
    r"experienced|independent|can( do| train)?|ok|good|primary|secondary|backup|approved|valid|active|senior"
)
_SKILL_NOT_HELD = (
    r"(in|under|needs?) training|training( .*)?|trainee|learning|learner|apprentice|untrained|unqualified|"
    r"(not|no|cannot)\b.*|expired|lapsed|revoked|withdrawn|suspended|planned|pending|in progress|in ausbildung"
)
_FILTER_PATTERNS = (
    HeaderPattern(
        "inactive", r"inactive|disabled|archived|obsolete|deleted|cancel|blocked|left|terminated", is_boolean
    ),
    HeaderPattern("active", r"active|enabled|approved|granted|valid|current|employed|usable|available", is_boolean),
    HeaderPattern("status", r"\b(status|state)\b", is_any, "date|marital"),
    HeaderPattern("valid_from", r"(valid|effective|effectivity) (from|since|start|date)|^hired?\b", is_date),
    HeaderPattern(
        "valid_to",
        r"(valid|effective|effectivity|certified) (to|until|till|thru|through|end)|expir|best before|use by|obsolete|"
        r"\b(left|leaving|termination|terminated|exit|relieving)\b",
        is_date,
    ),
)


def _normalize_status(text: str) -> str:
    return re.sub(r"^\d+ ", "", normalize_text(text))


def _match_work_status(text: str) -> str | None:
    return next((status for status, pattern in _WORK_STATUSES.items() if re.fullmatch(pattern, text)), None)


def classify_work_status(cell: Cell) -> str | None:
    """Returns the key of `_WORK_STATUSES` for `cell`, which may list several statuses, or None if it is unknown."""
    text = str(cell)
    parts = re.split(r"[,;|/+]| - ", text)
    if len(parts) == 1 and (status := _match_work_status(_normalize_status(text))):
        return status
    words = parts if len(parts) > 1 else text.split()
    statuses = {_match_work_status(_normalize_status(word)) for word in words}
    # SAP lists many codes that do not bear on the plan.
    is_code_list = re.fullmatch(r"[A-Z\u00c4\u00d6\u00dc]{2,4}([ ,;|/+]+[A-Z\u00c4\u00d6\u00dc]{2,4})+", text)
    if None in statuses and not is_code_list and not (len(parts) > 1 and "held" in statuses):
        return None
    return next((status for status in _WORK_STATUSES if status in statuses), None)


def _classify_row_word(kind: str, cell: Cell) -> str | None:
    text = _normalize_status(str(cell))
    excluded, included = _ROW_STATUSES[kind]
    if re.fullmatch(f"{_EXCLUDED}|{excluded}", text):
        return "excluded"
    return "included" if re.fullmatch(f"{_INCLUDED}|{included}", text) else None


def _classify_flag(kind: str, is_inverted: bool, cell: Cell) -> str | None:
    if (flag := cells.find_boolean(cell)) is None:
        return _classify_row_word(kind, cell)
    return "included" if flag != is_inverted else "excluded"


def classify_skill_mark(cell: Cell) -> str | None:
    """Returns "included" for a tick, a level above 0 or a word for holding a skill, and "excluded" for the opposite."""
    if (level := find_number(str(cell).removesuffix("%"))) is not None:
        return "included" if level > 0 else "excluded"
    if (flag := cells.find_boolean(cell)) is not None:
        return "included" if flag else "excluded"
    text = _normalize_status(str(cell))
    if re.fullmatch(_SKILL_NOT_HELD, text):
        return "excluded"
    return "included" if re.fullmatch(_SKILL_HELD, text) else None


def infer_row_filters(builder: MappingBuilder, kind: str) -> None:
    """Maps the columns that exclude rows from a list of this `kind`, which is a key of `_ROW_STATUSES`."""
    builder.apply_patterns(_FILTER_PATTERNS)
    builder.classify_values("status", partial(_classify_row_word, kind), ROW_CHOICES)
    builder.classify_values("active", partial(_classify_flag, kind, False), ROW_CHOICES)
    builder.classify_values("inactive", partial(_classify_flag, kind, True), ROW_CHOICES)
    # A word such as "Quarantine" excludes its row under any header, such as "Location".
    for position in builder.list_unmapped():
        is_text = re.search(r"desc|name|reason|note|comment|remark|text", builder.get_header_at(position))
        if not is_text and _has_excluding_word(kind, builder.sample_at(position)):
            key = builder.add_column(position, FieldSpec("status"))
            builder.classify_values(key, lambda cell: _classify_row_word(kind, cell) or "included", ROW_CHOICES)


def _has_excluding_word(kind: str, sample: Iterable[Cell]) -> bool:
    """Words such as "New" and "Engineering" are statuses only under a header that says so."""
    pattern = _EXCLUDED if kind == "versions" else f"{_EXCLUDED}|{_ROW_STATUSES[kind][0]}"
    return any(re.fullmatch(pattern, _normalize_status(str(cell))) for cell in sample)
