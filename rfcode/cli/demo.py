"""rfcode demo"""

import threading
import webbrowser
from typing import Annotated

import typer

from rfcode.checks import InputError
from rfcode.cli.options import option


def demo(
    picture: Annotated[
        str | None, typer.Argument(metavar="[PICTURE]", help="The picture to open with.")
    ] = None,
    port: Annotated[int, option("Options", "0 takes any free one.")] = 8765,
    no_browser: Annotated[
        bool, option("Options", "Only print the address.", "--no-browser")
    ] = False,
) -> None:
    """Open a live page: move the sliders, and watch the decoders."""
    try:
        from rfcode.demo.server import listening
    except ModuleNotFoundError as error:
        raise InputError(
            f"the demo needs {error.name}: install rfcode with its 'demo' extra"
        ) from None
    with listening(picture, port) as (address, server):
        print(f"The demo is at {address} (Ctrl-C ends it)", flush=True)
        if not no_browser:
            # A text browser would not return until the page had loaded.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run()
