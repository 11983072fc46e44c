"""A Sphinx extension: run each page's Python examples, and show their figures below them."""

import html
import re
import tempfile
import textwrap
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

_EXAMPLE = re.compile(r"^```python\n(.*?)^```\n", re.S | re.M)


def illustrate(app, page, source):
    folder, scope = Path(app.outdir, "figures"), {}
    folder.mkdir(parents=True, exist_ok=True)

    def run(example):
        with (
            tempfile.TemporaryDirectory() as scratch,
            chdir(scratch),
            redirect_stdout(StringIO()) as printed,
        ):
            exec(example[1], scope)
        text = "\n".join(textwrap.fill(line, 88) for line in printed.getvalue().splitlines())
        shown = [f"```text\n{text}\n```\n"] if text else []
        heading = re.findall(r"^#+ (.*)", source[0][: example.start()], re.M)[-1]
        for number in plt.get_fignums():
            figure, name = plt.figure(number), f"{page}-{example.start()}-{number}.png"
            figure.savefig(folder / name, dpi=140)
            width = round(80 * figure.get_figwidth())
            shown += [
                f'<p><img src="figures/{name}" width="{width}" alt="Figure: '
                f'{html.escape(heading)}"></p>\n'
            ]
        plt.close("all")
        return "\n".join([example[0], *shown])

    source[0] = _EXAMPLE.sub(run, source[0])


def setup(app):
    matplotlib.use("Agg")
    app.connect("source-read", illustrate)
