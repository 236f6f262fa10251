"""`phonate serve`: one person's folder, behind one address."""

import os
from pathlib import Path

import click

from phonate.commands.options import Endpoint, HostAndPort, sound_device_option
from phonate.errors import PhonateError
from phonate.extras import require
from phonate.system.stopping import stop_on_signals


@click.command()
@click.argument("path", metavar="FOLDER", type=click.Path(path_type=Path))
@click.argument("spec", metavar="SOURCE")
@click.option(
    "--web",
    type=HostAndPort(listening=True),
    is_flag=False,
    flag_value="",
    default="",
    metavar="[HOST:]PORT",
    help="Where to listen: this computer only, or with 0.0.0.0:PORT the network.",
)
@click.option("--new-token", is_flag=True, help="Change the address, so that the old one fails.")
@click.option("--voice", metavar="NAME", help="Speak with this voice or language, such as de.")
@sound_device_option
@click.option("--recipe", default="emg", show_default=True, help="What to train with.")
@click.option(
    "--max-size",
    default=1000,
    show_default=True,
    type=click.IntRange(20),
    metavar="MB",
    help="Keep FOLDER under this, by deleting the oldest recordings of use.",
)
def serve(
    path: Path,
    spec: str,
    web: Endpoint,
    new_token: bool,
    voice: str | None,
    recipe: str,
    max_size: int,
) -> None:
    """Record, train and talk from one page, whose address lasts.

    FOLDER is made if need be. It keeps one person's model, phrases and recordings, and so what they
    said. SOURCE is a board or a stream, as for `phonate run`, and need not be on yet.
    """
    require("web")
    from phonate.commands.serve.activities import Activities
    from phonate.commands.serve.address import lasting_page, print_code
    from phonate.commands.serve.orders import Orders
    from phonate.commands.serve.station import Station
    from phonate.folder.files import Folder
    from phonate.folder.recordings import Recordings

    if os.path.isfile(spec):  # noqa: PTH113, as a SOURCE can be too long for a path
        raise PhonateError(f"{spec} is a file. Give a board, or sim:emg for a simulated person.")
    os.umask(0o077)
    with Folder(path) as folder:
        token = folder.renew_token() if new_token else folder.token()
        with lasting_page(folder, web, token) as page:
            page.start("serve")
            print_code(page)
            station = Station(folder, Recordings(folder, max_size * 10**6), page)
            stop_on_signals(station.stop)
            orders = Orders(station, recipe)
            page.on_order = orders.carry_out
            page.on_loss = station.fail
            try:
                station.run(Activities(station, spec, voice).next)
            finally:
                orders.close()
