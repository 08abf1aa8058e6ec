"""Controllers as an additional file for SUMO."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from hjjunction._base.checks import instance, listed
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.io._files.output import staged_file
from hjjunction.io._files.packing import in_archive
from hjjunction.io._files.paths import PathLike
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.sumo.configuration import read_configuration
from hjjunction.io._networks.sumo.elements import read_elements
from hjjunction.io._networks.sumo.switches import Schedules
from hjjunction.io._networks.sumo.unread import Unread
from hjjunction.traffic._model.controllers import SignalController
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.rules import signals

_TICK = 0.001  # s, of SUMO's clock


def write_sumo_signals(
    path: PathLike,
    network: Network,
    source: PathLike | None = None,
    *,
    overwrite: bool = False,
    encoding: str | None = None,
) -> None:
    """Write a network's controllers as ``<tlLogic>`` programs, which SUMO runs if it loads them last.

    Each program gets a new ``programID``, and an offset on SUMO's clock. Times are written as they are, and
    `~hjjunction.traffic.optimise_signals` makes them whole seconds. A program that was simplified as it was read, and
    has not been optimised, is left out with a warning, so that SUMO keeps its own.

    Parameters
    ----------
    path : str or Path
        The additional file, such as ``plan.add.xml``. It appears only once it is complete.
    network : Network
        One that `read_sumo` made, or a plan's.
    source : str or Path, optional
        What `read_sumo` was given. Give it if the town has a ``WAUT``. First programs are then written to run until
        its next switch after ``begin``, and later ones stay as the town's files have them.
    overwrite : bool
        Replace a file that is there.
    encoding : str, optional
        That of the source, as for `read_sumo`.

    Raises
    ------
    InputError
        If a signal has no controller with SUMO's letters, or a controller has later programs that are not those of
        the `source`.
    """
    instance(network, Network, "network", "a Network, such as plan.network")
    if plain := [node for node in signals(network) if network._controller_of(node) is None]:
        raise InputError(
            f"Node {plain[0]!r} has a Signal but no controller, so SUMO's links are not known. Change the stages in "
            "network.controllers, and set them with set_controller."
        )
    if not network.controllers:
        raise InputError("The network has no signal controller to write.")
    for name, controller in network.controllers.items():
        for start, program in controller.programs.items():
            if start and (source is None or program.name is None):
                raise InputError(
                    f"Controller {name!r} changes its program at t = {start:g}, but only first programs are written. "
                    "If the town's own WAUT makes that change, give the town's configuration as source. Otherwise give "
                    "the controller one program, and write each period to a file of its own."
                )
    root = ElementTree.Element("additional")
    logics = {name: _logic(name, controller) for name, controller in network.controllers.items()}
    left = [name for name, controller in network.controllers.items() if controller.programs[0].simplified]
    root.extend(logic for name, logic in logics.items() if name not in left)
    for name, time in ({} if source is None else _opening_switches(source, encoding)).items():
        if name in logics and name not in left:
            _switch_to(root, logics[name], time + _TICK)
    ElementTree.indent(root, "    ")
    with staged_file(path, overwrite) as scratch:
        scratch.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
    if left:
        warn(
            f"{how_many(len(left), 'light[s] [was|were]')} not written ({listed(left)}), since NEMA or other logic "
            "would be lost. To write the stages as they are, set the Program's simplified to False."
        )


def _opening_switches(source: PathLike, encoding: str | None) -> dict[str, float]:
    with TextFiles(encoding) as files:
        setup = read_configuration(source, files, Unread())
        elements = (own for path in (setup.net, *setup.additional) for own in read_elements(path, files))
        return Schedules((own for own in elements if own.tag in ("tlLogic", "WAUT", "wautJunction")), setup).opening


def _switch_to(root: ElementTree.Element, logic: ElementTree.Element, time: float) -> None:
    """Just after the town's own switch and within the same step, so that the town's program never shows."""
    light, program = logic.attrib["id"], logic.attrib["programID"]
    waut = ElementTree.SubElement(root, "WAUT", id=f"{program}-{light}", refTime="0", startProg=program)
    ElementTree.SubElement(waut, "wautSwitch", time=_seconds(time), to=program)
    ElementTree.SubElement(root, "wautJunction", wautID=waut.attrib["id"], junctionID=light)


def _logic(name: str, controller: SignalController) -> ElementTree.Element:
    program = controller.programs[0]
    logic = ElementTree.Element("tlLogic", id=name, type="actuated" if program.actuated else "static")
    logic.set("programID", f"hjjunction-{program.name or 0}")
    logic.set("offset", _seconds(round(program.offset + controller.begin, 3) % round(program.cycle, 3)))
    if program.actuated:
        ElementTree.SubElement(logic, "param", key="max-gap", value=_seconds(program.gap))
    for index, stage in enumerate(program.stages):
        if stage.state is None:
            raise InputError(
                f"Controller {name!r}: stage {index} has no state, so SUMO's links are not known. Only controllers "
                "that were read from SUMO have one, and only while they keep all their nodes."
            )
        phase = ElementTree.SubElement(logic, "phase", duration=_seconds(stage.duration), state=stage.state)
        limits = stage.min_duration, stage.max_duration
        for key, time in zip(
            ("minDur", "maxDur"),
            (stage.least, stage.greatest) if program.actuated and any(limits) else limits,
            strict=True,
        ):
            if time is not None:
                phase.set(key, _seconds(time))
    return logic


def _seconds(time: float) -> str:
    """SUMO counts milliseconds."""
    return f"{time:.3f}".rstrip("0").rstrip(".")


def sumo_command(town: PathLike, plan: Path, routes: Sequence[Path], scale: float, encoding: str | None) -> str:
    """That which runs a town with a plan. SUMO's -a replaces the town's own additional files, so it repeats them."""
    with TextFiles(encoding) as files:
        setup = read_configuration(town, files, Unread())
    words = ["sumo", "-n" if setup.source == setup.net else "-c", str(setup.source)]
    words += ["-r", ",".join(map(str, routes))] * bool(routes) + ["--scale", f"{scale * setup.scale:g}"] * (scale != 1)
    others = [own for own in setup.additional if own.resolve() != plan.resolve()]  # SUMO loads no program twice
    words += ["-a", ",".join(map(str, (*others, plan))), "--duration-log.statistics"]
    return shlex.join(words) + "  # once the archive is unpacked" * bool(in_archive(setup.source))
