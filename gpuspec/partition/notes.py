"""What a result tells its reader about the limits of its answer."""

from ..errors import warn
from ..graph.placed import Placed
from ..spectrum.operators import Posed


def localisation(carriers: int, n: int) -> tuple[str, ...]:
    """A note if under a third of the nodes carry centrality."""
    if 3 * carriers >= n:
        return ()
    return (
        f"centrality is localised on {carriers:,} of {n:,} nodes, so this cut says little about "
        "the rest of the graph; operator='normalized' weighs all of it",
    )


def _doubt(posed: Posed, second: float) -> str | None:
    if posed.centrality:
        return posed.centrality.undetermined(second)
    if posed.laplacian and abs(posed.top - second) < 1e-13 * posed.matrix.size(second):
        return "the second eigenvalue is 0 to rounding: of several near-cuts, this may not be the lightest"
    return None


def caveats(g: Placed, posed: Posed, second: float) -> tuple[tuple[str, ...], bool]:
    """The notes on a result, and whether its centrality is localised."""
    theta = posed.centrality
    carriers = theta.carriers if theta else g.n
    localized = localisation(carriers, g.n)
    if doubt := _doubt(posed, second):
        warn(doubt)
        return (doubt, *localized), bool(localized)
    return localized, bool(localized)
