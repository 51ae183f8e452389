"""A parsed name, with its surname and given names."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from smartmtd_spark.claims.names.vocabulary import PARTICLES
from smartmtd_spark.claims.names.words import Words, is_initial, joined, plain

Identity = tuple[str, ...]


@dataclass(frozen=True)
class Name:
    """A person's name. An organisation's, or any other that has no parts, is all surname and is `whole`."""

    spelling: str
    surname: str
    given: tuple[str, ...] = ()
    generation: str = ""
    title: str = ""  # only where it stands in for a given name: "Mrs Hale"
    whole: bool = False
    words: Words = field(default=(), compare=False)  # the given names first
    swapped: Name | None = field(default=None, compare=False)  # the reading in which the surname came first
    comma_separated: bool = field(default=False, compare=False)  # only a comma says that this is a name by itself

    @classmethod
    def of(cls, spelling: str, words: Words, **attributes: Any) -> Name:
        """Make a name whose surname is its last word with any particles, though "Di" in "Di Wang" is a given name."""
        cut = len(words) - 1
        first = 0 if words[0].text.islower() and not spelling.islower() else 1
        while cut > first and words[cut - 1].key in PARTICLES and words[cut - 1].text not in ("Y", "Y."):
            cut -= 1
        given = tuple(word.key for word in words[:cut])
        return cls(spelling, joined(words[cut:]), given, words=words, **attributes)

    @classmethod
    def kept_whole(cls, spelling: str, words: Words) -> Name:
        """Make a name that has no parts, such as an organisation's."""
        named = words[1:] if len(words) > 1 and words[0].key == "the" else words
        return cls(spelling, joined([word for word in named if word.key != "and"]), whole=True, words=named)

    @cached_property
    def full_given(self) -> tuple[str, ...]:
        """The given names that are more than initials."""
        return tuple(name for name in self.given if not is_initial(name))

    @cached_property
    def as_written(self) -> Words:
        return tuple(sorted(self.words, key=lambda word: word.start))

    @cached_property
    def wording(self) -> Identity:
        """A key that is equal for names that differ only by case and punctuation."""
        return self.generation, self.title, *(plain(word.text) for word in self.as_written)

    @cached_property
    def accented(self) -> dict[str, str]:
        """How each word that has accents was written."""
        return {word.key: plain(word.text) for word in self.words if plain(word.text) != word.key}

    @cached_property
    def identity(self) -> Identity:
        """A key that is equal for names that differ only by case, punctuation and the position of the surname."""
        return self.surname, self.generation, self.title, *self.given, *sorted(self.accented.values())
