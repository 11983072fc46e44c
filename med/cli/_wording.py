"""The library's messages, reworded so that the command's user can follow them."""

import re
from argparse import Namespace

# Quoted text comes from the file: a column may be called 'penalty=2'.
_QUOTED = re.compile(r"((?<![\w\[])'[^']*')")
_SAME_NAME = (
    "method|model|tails|transform|penalty|engine|draws|warmup|max_iter|target_accept|nan_policy"
)


def in_shell_terms(message: str, options: Namespace) -> str:
    parts = _QUOTED.split(message)
    for pattern, words in _rules(options).items():
        parts[::2] = [re.sub(pattern, words, part) for part in parts[::2]]
    return "".join(parts)


def _rules(options: Namespace) -> dict[str, str]:
    """Patterns and their replacements, in the order of use."""
    draws, warmup = f"--draws {4 * options.draws}", f"--warmup {4 * options.warmup}"
    accept = max(0.99, 1 - (1 - options.target_accept) / 5)
    solver = "" if options.method == "joint" else ", or --method joint"
    auto = "--auto" if options.command == "fit" else "med fit --auto"
    replaced = f" (in place of {' and '.join(options.model_flags)})" if options.model_flags else ""
    whole_rows = "" if options.nan_policy == "omit" else " (in place of --nan-policy marginalize)"
    return {
        r"med\.autofit\(x\)\.posterior\(\)": f"{auto} --posterior --model med{replaced}",
        r"med\.autofit\(x\)": auto + replaced,
        r'med\.MEDMixture\("auto", (tails="\w+"), (transform="\w+")\)': (
            r"--components auto \1 \2 (in place of --auto)"
        ),
        '(?<=with )tails="student"': r"\g<0>" + (" (in place of --auto)" if options.auto else ""),
        r"see \.candidates": "listed below",
        "^a fixed power in transform": "a number in --transform",
        r"(^|(?<= of ))x(?= (has|is|are) )": "the table",
        r"\bof X\b": "of the table",
        r"\bn_components=(\d+)": r"--components \1",
        "raise max_iter": f"try --max-iter {10 * options.max_iter}",
        r"(^|(?<= of ))data(?= has )": "the table",
        r'([Uu]se) summary\(cov="sandwich"\)': (
            r'\1 med.regress(...).summary(cov="sandwich") in Python'
        ),
        r"undefined in row \d+; drop or change that row": "undefined in some row; change the term",
        "Raise max_iter": f"Try --max-iter {10 * options.max_iter}",
        ', or use method="joint" with the default starts': solver,
        r"raise target_accept towards 1": f"try --target-accept {accept:.12g}",
        "lower target_accept": f"--target-accept {0.85 * options.target_accept:.2g}",
        ", or keep rho further from 1": "",
        "raise warmup and draws": f"try {warmup} {draws}",
        "raise warmup": f"try {warmup}",
        "raise draws": f"try {draws}",
        r"a point estimate such as med\.fit": "pass --no-posterior",
        r'posterior_mode\((x, )?model="local"[^)]*\)': f"--posterior --model local{whole_rows}",
        r"pass serial=True\. If they are clustered, pass groups": "use serial=True in Python",
        r'fixed=\{"df": ([^}]+)\}': r"--df \1",
        r"^fixed\['df'\]": "--df",
        r"^rng\b": "--seed",
        rf'\b({_SAME_NAME})="?([\w.+-]*\w)"?': r"--\1 \2",
        rf"^({_SAME_NAME})\b": r"--\1",
        r"(--[a-z]+)_": r"\1-",
    }
