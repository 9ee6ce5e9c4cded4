"""The entry point of the `analisi` executable."""

import gc
import os
import sys

_OWN_FLAGS = ("-h", "--help", "--version")


def main() -> None:
    """Run the command line, and exit with 0 if done, 2 for bad input, and 1 for any other failure."""
    # Our own threads do the work; a BLAS pool would only take time to start, and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, so looking for cycles often would slow start-up.
    gc.set_threshold(200_000)
    status = _run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def _run(arguments: list[str]) -> int:
    from ..compute.core.errors import AnalisiError, InputError
    from ..compute.engine.ranks import Ranks

    ranks = Ranks()
    try:
        # A job file says how many ranks to expect, so `run` starts MPI itself.
        if arguments[:1] != ["run"]:
            ranks = Ranks.world()
        if arguments and arguments[0].startswith("-") and arguments[0] not in _OWN_FLAGS:
            from ..compat.classic import run_classic

            run_classic(arguments, ranks)
            status = 0
        else:
            from .commands import run_command

            status = run_command(arguments, ranks)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except AnalisiError as error:
        message, status = str(error), 2 if isinstance(error, InputError) else 1
    except MemoryError as error:
        message, status = f"Out of memory ({error}). Lower --memory, or use fewer ranks per node.", 1
    except OSError as error:
        message, status = (
            ": ".join(str(part) for part in (error.filename, error.strerror or error) if part),
            1,
        )
    if ranks.is_first:
        print(f"Error: {message}", file=sys.stderr, flush=True)
    return status


if __name__ == "__main__":
    main()
