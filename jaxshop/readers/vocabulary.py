"""The words that readers know, from the files in `words`, and other languages as English."""

import re
import tomllib
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).with_name("words")
_TOKEN = re.compile(r"[a-z]+|[^\W\d_]")  # Chinese has no spaces, so a character is a token
_BREAK = re.compile(r"[\d()\[\]/]")
_INNER = " (inner)"
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


@cache
def _file(name: str) -> dict[str, Any]:
    return tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def _lists(table: Mapping[str, str]) -> dict[str, list[str]]:
    return {key: text.split() for key, text in table.items()}


COMMON = _lists(_file("english")["common"])
UNIT_WORDS = {word: unit for unit, of in _lists(_file("english")["units"]).items() for word in of}
_NEUTRAL = {*UNIT_WORDS, *COMMON["name_endings"]}


def folded(text: str) -> str:
    """In lower case, and without accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(part for part in parts if not unicodedata.combining(part))


@lru_cache(4096)
def spaced(header: str) -> str:
    """In lower case, with spaces for underscores and between the words of "RunTime"."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", header).casefold()


def _spellings(phrases: str) -> Iterator[str]:
    for phrase in filter(None, phrases.casefold().split(",")):
        for each in {phrase, phrase.translate(_UMLAUTS)}:
            yield "".join(_TOKEN.findall(folded(each)))


class Vocabulary:
    """The tables of english.toml as some conventions have them, with the other languages'."""

    def __init__(self, english: Mapping[str, Any], others: list[dict[str, Any]]) -> None:
        self.equal, self.ranked = _lists(english["equal"]), _lists(english["ranked"])
        self.kinds = defaultdict(set, {k: set(v) for k, v in _lists(english["kinds"]).items()})

        def meanings(name: str) -> dict[str, str]:
            """In the order of the English table's meanings."""
            own = _lists(english.get(name, {}))
            for other in others:
                for meaning, phrases in other.get(name, {}).items():
                    own.setdefault(meaning, []).extend(_spellings(phrases))
            return {word: meaning for meaning, words in own.items() for word in words}

        self.statuses, self.codes, self.letters, self.ticks, self._phrases = map(
            meanings, ("statuses", "codes", "letters", "ticks", "phrases")
        )
        self._beginnings = {key[: n + 1] for key in self._phrases for n in range(len(key))}
        self._doubtful = {w for other in others for w in _spellings(other.get("doubtful", ""))}
        self._rewrites = [
            (re.compile(old), new) for each in (english, *others) for old, new in each["rewrites"]
        ]

    def english(self, text: str) -> str:
        """A header or a cell in English, as far as it is known. Else the text itself.

        >>> [vocabulary(3).english(text) for text in ("Rüstzeit (Std)", "Std Hrs", "13 août 2026")]
        ['setup time (hours)', 'Std Hrs', '13 aug 2026']
        """
        return _in_english(text, self).removesuffix(_INNER)

    def headers_in_english(self, headers: Sequence[str]) -> list[str]:
        """One that may be English as it stands, such as "Phase", stays so among English ones."""
        found = [self.english(header) for header in headers]
        changed = [header for header, each in zip(headers, found, strict=True) if header != each]
        return [*headers] if all(map(self._is_doubtful, changed)) else found

    def _is_doubtful(self, header: str) -> bool:
        keys = {*_TOKEN.findall(spaced(header))} - _NEUTRAL
        return header.isascii() and bool(keys) and keys <= self._doubtful

    def is_inner(self, header: str) -> bool:
        """Whether a header is of a table inside an order's row, as "Work Orders/Status" is."""
        return _in_english(header, self).endswith(_INNER)

    def _rewritten(self, text: str) -> str:
        for pattern, new in self._rewrites:
            text = pattern.sub(new, text) if pattern.search(text) else text
        return text

    def _phrases_in(self, text: str) -> Iterator[tuple[int, int, str]]:
        """Where each word or longest known phrase begins and ends, and its key."""
        tokens, first = list(_TOKEN.finditer(text)), 0
        while first < len(tokens):
            start, key, last, found = tokens[first].start(), "", first, tokens[first][0]
            for place, token in enumerate(tokens[first:], first):
                key += token[0]
                if key not in self._beginnings or _BREAK.search(text, start, token.end()):
                    break
                if key in self._phrases:
                    last, found = place, key
            yield start, tokens[last].end(), found
            first = last + 1


@lru_cache(4096)
def _in_english(text: str, known: Vocabulary) -> str:
    if not known._phrases or len(text) > 100:
        return text
    plain = spaced(text)
    result = folded(known._rewritten(plain))
    parts = list(known._phrases_in(result))
    keys = {key for *_, key in parts} - _NEUTRAL
    foreign = {key for key in keys if key in known._phrases}
    if result == plain and (not foreign or (foreign != keys and foreign <= known._doubtful)):
        return text
    for start, end, key in reversed(parts):
        if key in known._phrases:
            result = f"{result[:start]} {known._phrases[key]} {result[end:]}"
    result = re.sub(r"(?<=[(\[/]) | (?=[)\].,/])", "", " ".join(result.split())).strip(" ,")
    result = known._rewritten(result)
    return text if result == plain else result


@cache
def vocabulary(conventions: int) -> Vocabulary:
    if conventions > 2:
        names = {file.stem for file in _FOLDER.glob("*.toml")} - {"english", "conventions-2"}
        return Vocabulary(_file("english"), [_file(name) for name in sorted(names)])
    return Vocabulary(_file("conventions-2") | ({"ranked": {}} if conventions == 1 else {}), [])
