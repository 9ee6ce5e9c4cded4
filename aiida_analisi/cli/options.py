"""Command-line options, made from declarations."""

from collections.abc import Iterable
from typing import Any

import click

from ..compute.core.parameters import Option


def click_option(option: Option) -> click.Option:
    """The flag of an option. Values stay text: the declaration converts and checks them."""
    if option.kinds == (bool,):
        flag = f"{option.flag}/--no-{option.flag[2:]}" if option.default else option.flag
        return click.Option([flag, option.name], is_flag=True, default=option.default, help=option.help)
    words = [{int: "N", float: "X", str: "TEXT"}[kind] for kind in option.kinds]
    words = ["X", "NAME=X"] if option.by_name else words
    words += [choice.replace("_", "-") for choice in option.choices]
    default = " ".join(map(str, option.default)) if option.is_list else option.default
    return click.Option(
        [option.flag, option.name],
        multiple=option.is_list,
        metavar="|".join(words) + ("..." if option.is_list and option.is_numeric else ""),
        help=option.help
        + (" May be repeated." if option.is_list and not option.is_numeric else "")
        + ("" if default in (None, "") else f" Default: {default}."),
    )


def _is_number(word: str) -> bool:
    try:
        float(word.rstrip(",").rpartition("=")[2] if word[:1].isalnum() else word.rstrip(","))
    except ValueError:
        return False
    return True


class DeclaredCommand(click.Command):
    """A command whose lists of numbers may be typed with spaces, as in `--charges 1 -1`."""

    def __init__(
        self, name: str, declared: Iterable[Option], own: Iterable[click.Parameter], **settings: Any
    ) -> None:
        declared = list(declared)
        self._lists = {option.flag for option in declared if option.is_list and option.is_numeric}
        files = click.Argument(["files"], nargs=-1, required=True, metavar="FILE...")
        super().__init__(name, params=[files, *own, *map(click_option, declared)], **settings)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            if len(joined) > 1 and joined[-2] in self._lists and _is_number(word):
                joined[-1] += f",{word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)
