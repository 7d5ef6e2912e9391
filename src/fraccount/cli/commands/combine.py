"""`fraccount combine`."""

import secrets
import time

import click

from fraccount.cli.printing import show_warnings
from fraccount.errors import Notice


@click.command("combine", add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, type=click.UNPROCESSED)
def command(words: tuple[str, ...]) -> None:
    """Stand in for the combine command."""
    from fraccount.compat.combine.arguments import parse, parser

    given = parse(words)
    if given.help:
        return click.echo(parser().format_help(), nl=False)

    from fraccount.compat.combine import output
    from fraccount.compat.combine.generation import data_sets
    from fraccount.compat.combine.methods import answer
    from fraccount.compat.combine.parameters import model_of

    if given.seed == -1:
        given.seed = secrets.randbelow(2**31)
    name = output.file_name(given)
    model, strength = model_of(given)
    rows, values, notices, text = [], [], [], output.heading(given)
    if ignored := [*dict.fromkeys(given.ignored), *["-T"] * (given.toysH is not None and given.calculator != "toys")]:
        message = f"{', '.join(ignored)}: not needed, since results are computed directly, without a range or a grid."
        notices.append(Notice("option-ignored", message))
    if given.saveToys:
        notices.append(Notice("option-ignored", "--saveToys changes the file's name, but no toys are stored."))
    for number, data in data_sets(model, given, strength):
        cpu, real = time.process_time(), time.perf_counter()
        found = answer(data, given)
        minutes = {"t_cpu": (time.process_time() - cpu) / 60, "t_real": (time.perf_counter() - real) / 60}
        rows += [{**row, **minutes, "iToy": number, "syst": bool(model.parameters)} for row in found.rows]
        values.append(found.rows[-1]["limit"])
        notices += found.notices
        click.echo(text + f"Generate toy {number}/{given.toys}\n" * (number > 0) + found.text, nl=False)
        text = ""
    if given.toys > 0:
        click.echo(output.toy_summary(values, given.cl), nl=False)
    output.write_tree(name, rows, given, model.inputs)
    click.echo(found.ran, err=True)
    return show_warnings({(one.code, one.channel): one for one in notices}.values() if given.toys > 0 else notices)
