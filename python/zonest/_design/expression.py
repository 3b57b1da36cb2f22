"""Linear expressions in delayed signals: the language in which an estimator is written for the engines."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from zonest._base.types import Array
from zonest._numerics.ball import Ball

Key = tuple[str, int]
"""A signal's name and a lag in samples."""

ONE: Key = ("one", 0)


def is_noise(key: Key) -> bool:
    """Whether the signal lies in the unit box and is otherwise unknown. Noises of different names are independent."""
    return key[0].startswith("noise")


class Expression:
    """The vector ``sum of terms[name, lag] @ name[k - lag]``, with coefficients that enclose the exact ones.

    The names are "y", "u", "one" (the constant), those of noises, and those that a design defines. A coefficient with
    a leading time axis holds its value at step k in entry k, and its last entry from then on.
    """

    __slots__ = ("rows", "terms")
    __array_ufunc__ = None  # makes NumPy hand `array @ expression` over to this class

    def __init__(self, rows: int, terms: Mapping[Key, Ball] | None = None) -> None:
        self.rows = rows
        self.terms = {key: ball for key, ball in (terms or {}).items() if ball.mid.any() or ball.rad.any()}

    @staticmethod
    def signal(name: str, size: int) -> Expression:
        """Return the signal itself, at the present step."""
        return Expression(size, {(name, 0): Ball(np.eye(size))})

    @staticmethod
    def stack(parts: Sequence[Expression]) -> Expression:
        """Return the parts one below the other."""
        terms = {
            key: Ball.join(aligned([part.coefficient(key, width) for part in parts]), axis=-2)
            for key, width in widths(parts).items()
        }
        return Expression(sum(part.rows for part in parts), terms)

    def coefficient(self, key: Key, width: int) -> Ball:
        """Return one term's coefficient, which is zero if there is no such term."""
        return self.terms.get(key) or Ball(np.zeros((self.rows, width)))

    def matrix(self, columns: Mapping[Key, int]) -> Ball:
        """Return the coefficients of these terms, of these widths, side by side."""
        parts = [self.coefficient(key, width) for key, width in columns.items()]
        return Ball.join(aligned([Ball(np.zeros((self.rows, 0))), *parts]), axis=-1)

    def noise(self) -> Expression:
        """Return the terms in a noise."""
        return Expression(self.rows, {key: ball for key, ball in self.terms.items() if is_noise(key)})

    def without_noise(self) -> Expression:
        """Return the other terms."""
        return Expression(self.rows, {key: ball for key, ball in self.terms.items() if not is_noise(key)})

    def delayed(self, lag: int) -> Expression:
        """Return the value `lag` steps ago. It means nothing before step `lag`."""
        terms = {
            (key if key == ONE else (key[0], key[1] + lag)): (
                ball[np.maximum(np.arange(-lag, len(ball.mid)), 0)] if ball.mid.ndim == 3 else ball
            )
            for key, ball in self.terms.items()
        }
        return Expression(self.rows, terms)

    def from_step(self, step: int, before: Expression | None = None) -> Expression:
        """Return the expression that is `before`, or zero, until `step`, and this one from then on."""
        early = before or Expression(self.rows)
        terms = {}
        for key, width in widths([self, early]).items():
            first, second = aligned([early.coefficient(key, width), self.coefficient(key, width)], least=step + 1)
            later = (np.arange(len(first.mid)) >= step)[:, None, None]
            terms[key] = Ball(np.where(later, second.mid, first.mid), np.where(later, second.rad, first.rad))
        return Expression(self.rows, terms)

    def substituted(self, key: Key, value: Expression) -> Expression:
        """Return the expression with `value` in place of one term's signal."""
        rest = Expression(self.rows, {other: ball for other, ball in self.terms.items() if other != key})
        return rest + self.coefficient(key, value.rows) @ value

    def with_independent_lags(self) -> Expression:
        """Return the expression that forgets that a noise at one lag is the same noise a step later. It is wider."""
        renamed = {
            ((f"{name} {lag}", lag) if is_noise((name, lag)) else (name, lag)): ball
            for (name, lag), ball in self.terms.items()
        }
        return Expression(self.rows, renamed)

    def __add__(self, other: Expression) -> Expression:
        return total(self.rows, [self, other])

    def __neg__(self) -> Expression:
        return Expression(self.rows, {key: -ball for key, ball in self.terms.items()})

    def __sub__(self, other: Expression) -> Expression:
        return self + -other

    def __rmatmul__(self, matrix: Ball | Array) -> Expression:
        left = Ball.of(matrix)
        terms = {key: Ball.__matmul__(*aligned([left, ball])) for key, ball in self.terms.items()}
        return Expression(left.shape[-2], terms)


def total(rows: int, parts: Iterable[Expression]) -> Expression:
    """Return the sum of any number of expressions."""
    terms: dict[Key, Ball] = {}
    for part in parts:
        for key, ball in part.terms.items():
            terms[key] = Ball.__add__(*aligned([terms[key], ball])) if key in terms else ball
    return Expression(rows, terms)


def widths(parts: Iterable[Expression]) -> dict[Key, int]:
    """Return the size of every signal that the parts read, in sorted order."""
    return dict(sorted({key: ball.shape[-1] for part in parts for key, ball in part.terms.items()}.items()))


def aligned(balls: Sequence[Ball], least: int = 0) -> list[Ball]:
    """Give the time axes one length, by repeating last entries. With `least`, constant matrices get one too."""
    length = max([least, *(len(ball.mid) for ball in balls if ball.mid.ndim == 3)])
    timed = [ball[None] if least and ball.mid.ndim == 2 else ball for ball in balls]
    return [
        ball[np.minimum(np.arange(length), len(ball.mid) - 1)]
        if ball.mid.ndim == 3 and len(ball.mid) < length
        else ball
        for ball in timed
    ]
