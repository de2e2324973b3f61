"""The `perceptual-rc` command."""

import sys

import click

from perceptual_rc import Error, LimitError, UsageError, __version__
from perceptual_rc.cli.ambiguity import ambiguity
from perceptual_rc.cli.compare import compare
from perceptual_rc.cli.config import config
from perceptual_rc.cli.encode import encode
from perceptual_rc.cli.ladder import ladder
from perceptual_rc.cli.levels import levels
from perceptual_rc.cli.output import Exit, complain
from perceptual_rc.cli.plan import plan
from perceptual_rc.cli.study import study
from perceptual_rc.cli.tradeoff import tradeoff


@click.group(
    commands=[encode, ladder, tradeoff, compare, levels, plan, config, study, ambiguity],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="perceptual-rc")
def commands() -> None:
    """Make the smallest file whose loss people won't notice."""


def main(arguments: list[str] | None = None) -> None:
    sys.exit(_run(arguments))


def _run(arguments: list[str] | None) -> int:
    try:
        return int(commands.main(arguments, prog_name="perceptual-rc", standalone_mode=False) or Exit.DONE)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return Exit.WRONG_CALL
    except click.ClickException as error:
        complain(f"error: {error.format_message()}")
        return Exit.WRONG_CALL
    except Error as error:
        complain(f"error: {error}")
        if isinstance(error, LimitError):
            return Exit.LIMIT_NOT_MET
        return Exit.WRONG_CALL if isinstance(error, UsageError) else Exit.FAILED
    except click.Abort:
        return Exit.INTERRUPTED
