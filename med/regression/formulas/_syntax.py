"""Parse a formula's terms, and choose contrasts of full rank, with formulaic.

formulaic sees no data, and no column's name.
"""

from __future__ import annotations

import ast
import keyword
import math
import re
from collections.abc import Callable, Collection

from ..._runtime import filters_lock, import_library
from ._factors import variables

MAX_TERMS = 1000
# A name in backticks or in Q(), or else a text in quotes.
_QUOTED = re.compile(
    r"""`([^`]*)`|\bQ\(\s*(?:"([^"]*)"|'([^']*)')\s*\)|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
)
_BARE = re.compile(r"%in%|(?<![\w.])[^\W\d_][\w.]*(?![\w.(])")
_TEXT = re.compile(r"'_text_(\d+)_'")
_DOT = re.compile(r"""(?<![\w.)"'])\.(?![\w."'])""")


def parse(
    text: str, names: list[str], skipped: Collection[str] = ()
) -> tuple[dict[str, str], list[str], list[list[str]]]:
    """The column of each alias, the responses, and each term's factors. "." is the other names."""
    if not isinstance(text, str):
        raise TypeError(f'formula must be a text such as "y ~ x", but got {type(text).__name__}')
    aliases: dict[str, str] = {}

    def alias(name: str) -> str:
        return aliases.setdefault(name, f"_column_{len(aliases)}_")

    texts: dict[str, int] = {}

    def hide_quoted(match: re.Match[str]) -> str:
        """Signs in a name or in a text must not be read as operators."""
        if match.lastindex:
            return alias(match[match.lastindex])
        try:
            with filters_lock:
                value = ast.literal_eval(match[0])
        except SyntaxError:
            raise ValueError(f"cannot read the text {match[0]}; double its backslashes") from None
        return f"'_text_{texts.setdefault(value, len(texts))}_'"

    def show_texts(expression: str) -> str:
        return _TEXT.sub(lambda m: repr(list(texts)[int(m[1])]), expression)

    def hide_bare(match: re.Match[str]) -> str:
        """A column must have one spelling, or it could not be taken away."""
        name = match[0]
        in_call = not mask.startswith(name, match.start())
        if name == "%in%" or (in_call and not _needs_alias(name, names)):
            return name
        return alias(name)

    safe = _QUOTED.sub(hide_quoted, text)
    mask = _masked(safe)
    safe = _BARE.sub(hide_bare, safe)
    if safe.count("~") != 1 or not all(side.strip() for side in safe.split("~")):
        raise ValueError(f'formula must have the form "y ~ x", but got {text!r}')
    left, right = safe.split("~")
    if "-" in _masked(left) or re.search(r"\w\s*(\^|\*\*)", _masked(safe)):
        raise ValueError(
            f"in the formula {text!r}, - and ** act on terms and not on values; put arithmetic in "
            "I(...), as in I(a - b) or I(x**2)"
        )
    try:
        on_left = _terms(f"0 + {left}", alias)
        responses = [factors[0] for factors in on_left]
        if any(len(factors) != 1 for factors in on_left):
            raise SyntaxError("join responses by +, and put arithmetic in I(...)")
        in_responses = {name for name, a in aliases.items() if any(a in r for r in responses)}
        in_responses |= {name for response in responses for name in variables(response)}
        rest = (
            [name for name in names if name not in {*in_responses, *skipped}]
            if _DOT.search(right)
            else []
        )
        # A term that is taken away must exist, or a typo would leave it in.
        every_term = _DOT.sub("_column_dot_", right).replace("-", "+")
        for term in _terms(every_term, alias) if "-" in right else ():
            for name in (name for name, a in aliases.items() if a in term and name not in names):
                raise ValueError(
                    f"the formula names a column {name!r}, which is not among {names[:12]}"
                )
        terms = _terms(_DOT.sub(f"({' + '.join(map(alias, rest)) or 1})", right), alias)
    except (SyntaxError, import_library("formulaic.errors").FormulaicError) as error:
        cause = show_texts(str(error).splitlines()[0])
        for name, stand_in in aliases.items():
            cause = cause.replace(stand_in, name)
        raise ValueError(f"cannot read the formula {text!r}: {cause}") from None
    if not (terms and responses):
        raise ValueError(f"the formula {text!r} needs a response, and a term or an intercept")
    terms = [list(map(show_texts, term)) for term in terms]
    return {a: name for name, a in aliases.items()}, list(map(show_texts, responses)), terms


def _needs_alias(name: str, names: list[str]) -> bool:
    """Whether Python's parser would fail on a column's name, as on `class` or `pm2.5`."""
    if keyword.iskeyword(name):
        return name in names and name not in ("True", "False")
    return any(keyword.iskeyword(part) or not part.isidentifier() for part in name.split("."))


def _masked(text: str) -> str:
    """The text with the brackets of each call, and what they hold, replaced by underscores."""
    kept, opened = "", list[bool]()
    for sign in text:
        if sign in "({":
            opened.append(sign == "{" or kept[-1:].isalnum())
        kept += "_" if any(opened) else sign
        if sign in ")}" and opened:
            opened.pop()
    return kept


def _check_powers(text: str, alias: Callable[[str], str]) -> None:
    """Refuse a power such as `(a + b + ...)**3` that formulaic would take minutes to expand."""
    mask = _masked(text)
    for power in re.finditer(r"\)\s*(?:\*\*|\^)\s*(\d+)", mask):
        depth = 0
        for start in range(power.start(), -1, -1):
            depth += (mask[start] == ")") - (mask[start] == "(")
            if depth == 0:
                break
        size = sum(len(term) == 1 for term in _terms(text[start : power.start() + 1], alias))
        count = sum(math.comb(size, order + 1) for order in range(min(int(power[1]), size)))
        if count > 2 * MAX_TERMS:  # with room for terms that are taken away later
            raise ValueError(
                f"the power {power[1]} of {size} terms takes the design above the limit of "
                f"{MAX_TERMS} columns; use fewer terms, or a lower power"
            )


def _terms(text: str, alias: Callable[[str], str]) -> list[list[str]]:
    """The factors of each term of one side."""
    _check_powers(text, alias)
    with filters_lock:
        terms = import_library("formulaic").Formula(text)
    if not hasattr(terms, "differentiate") or "|" in text:
        raise SyntaxError("random effects and | are not supported")
    result = []
    for term in terms:
        factors = [f for f in term.factors if f.expr != "1"]
        if any(f.eval_method.value == "literal" for f in factors):
            raise SyntaxError("put arithmetic in I(...)")
        result.append(
            [
                alias(f.expr)
                if f.eval_method.value == "lookup" and "_column_" not in f.expr
                else f.expr
                for f in factors
            ]
        )
    return result


def contrasts(
    terms: list[list[str]], n_levels: dict[str, int]
) -> list[list[tuple[str, int | None, bool]]]:
    """The columns that give the terms full rank, when the factors in `n_levels` are categorical.

    Each is a list of factors, with the level and whether it is measured from the first.
    """
    factors, pd = list(dict.fromkeys(f for term in terms for f in term)), import_library("pandas")
    stand_in = pd.DataFrame(index=[0])
    for k, factor in enumerate(factors):
        stand_in[f"f{k}"] = (
            pd.Categorical([0], range(n_levels[factor])) if factor in n_levels else 0.0
        )
    text = " + ".join(":".join(f"f{factors.index(f)}" for f in term) or "1" for term in terms)
    with filters_lock:
        names = (
            import_library("formulaic")
            .Formula(f"0 + {text}")
            .get_model_matrix(stand_in, context={})
            .columns
        )
    parts = (re.findall(r"f(\d+)(?:\[(T\.)?(\d+)\])?", name) for name in names)
    return [[(factors[int(k)], int(j) if j else None, bool(t)) for k, t, j in c] for c in parts]
