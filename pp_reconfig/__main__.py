import gc

from pp_reconfig.cli import main


def run() -> None:
    """A command is short, and collecting what its imports leave would take a quarter of it."""
    gc.set_threshold(50_000)
    try:
        main(prog_name="pp-reconfig")
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
